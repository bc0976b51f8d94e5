#include "apps/analysis/preflight.hpp"

#include <algorithm>
#include <sstream>

namespace gpblox::apps {
namespace {

constexpr std::size_t kCheckedFrames = 6;
constexpr std::size_t kCheckedSpan = 40;

std::string check_intrinsics(const Frame& frame) {
  const Camera& k = frame.sensor.camera;
  if (frame.lidar ||
      (std::abs(k.cx / frame.width() - 0.5) < 0.2 && std::abs(k.cy / frame.height() - 0.5) < 0.2))
    return "";
  std::ostringstream text;
  text << "the intrinsics do not fit its " << frame.width() << " x " << frame.height()
       << " images, as they put the centre at " << k.cx << ", " << k.cy
       << "; give those of this size with --intrinsics fx,fy,cx,cy";
  return text.str();
}

std::string check_scale(const std::vector<Frame>& frames) {
  std::vector<double> depths;
  for (const Frame& frame : frames) {
    for (int i = 0; i < frame.width() * frame.height(); i += 37) {
      if (const double depth = frame.depth_m(i); depth > 0) depths.push_back(depth);
    }
  }
  const DepthFrame& sensor = frames[0].sensor;
  const auto in_range = std::count_if(depths.begin(), depths.end(), [&](double z) {
    return z >= sensor.min_range_m && z <= sensor.max_range_m;
  });
  if (depths.empty() || static_cast<std::size_t>(in_range) * 20 > depths.size()) return "";
  std::sort(depths.begin(), depths.end());
  const double median = depths[depths.size() / 2];
  std::ostringstream text;
  text << "at a depth scale of " << frames[0].units_per_metre() << " its typical depth is "
       << median << " m, outside the range of " << sensor.min_range_m << " to "
       << sensor.max_range_m << " m; ";
  for (const double scale : {1000.0, 5000.0, 1.0}) {
    const double depth = median * frames[0].units_per_metre() / scale;
    if (depth > 0.4 && depth < 5) {
      text << "--depth-scale " << scale << " would make it " << depth << " m, or else ";
      break;
    }
  }
  return text.str() + "check --depth-scale and --max-range";
}

using Cells = std::vector<std::array<std::int64_t, 3>>;

/// The share of cells with returns that each frame has in common with the one before.
double overlap(const std::vector<Frame>& frames, const std::vector<Eigen::Isometry3d>& poses) {
  const double side_m = frames[0].lidar ? 0.3 : 0.08;
  Cells previous;
  double shared = 0;
  for (std::size_t i = 0; i < frames.size(); ++i) {
    Cells cells;
    const Eigen::Isometry3d moved = poses[i] * frames[i].world_from_sensor.inverse();
    // Some ten thousand pixels, whatever the image's size.
    const int stride = frames[i].lidar ? 3 : (frames[i].width() * frames[i].height() / 10000) | 1;
    for (const Eigen::Vector3d& hit : frames[i].hits(static_cast<std::size_t>(stride))) {
      const Eigen::Array3d cell = (moved * hit / side_m).array().floor();
      if (cell.abs().sum() < 1e15)
        cells.push_back({std::llround(cell.x()), std::llround(cell.y()), std::llround(cell.z())});
    }
    std::sort(cells.begin(), cells.end());
    cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
    Cells common;
    std::set_intersection(cells.begin(), cells.end(), previous.begin(), previous.end(),
                          std::back_inserter(common));
    shared += static_cast<double>(common.size()) /
              static_cast<double>(std::max<std::size_t>(cells.size(), 1));
    previous = std::move(cells);
  }
  return shared / static_cast<double>(frames.size() - 1);
}

/// What a pose would have been, had its quaternion been read with w at the other end.
Eigen::Matrix4d with_w_moved(Eigen::Matrix4d pose, bool was_first) {
  const Eigen::Quaterniond q(Eigen::Matrix3d(pose.topLeftCorner<3, 3>()));
  pose.topLeftCorner<3, 3>() = (was_first ? Eigen::Quaterniond(q.z(), q.w(), q.x(), q.y())
                                          : Eigen::Quaterniond(q.x(), q.y(), q.z(), q.w()))
                                   .toRotationMatrix();
  return pose;
}

std::string check_convention(const Recording& recording, const std::vector<Frame>& frames) {
  if (frames.size() < 2 || frames[0].is_anchored || recording.dimensions() == 2) return "";
  const std::string& format = recording.pose_format();
  const std::size_t w_first = format.find("qw qx qy qz");
  const std::size_t quaternion = std::min(w_first, format.find("qx qy qz qw"));

  double given = 0;
  double best = 0;
  std::string fix;
  for (int change = 0; change < (quaternion == std::string::npos ? 4 : 8) && given < 0.55;
       ++change) {
    PoseConvention convention = recording.convention();
    std::string options;
    if ((change & 1) != 0)
      options += (convention.inverted = !convention.inverted) ? " with --invert-poses"
                                                              : " without --invert-poses";
    if ((change & 2) != 0)
      options += (convention.opengl = !convention.opengl) ? " with --camera-axes opengl"
                                                          : " with --camera-axes opencv";
    if ((change & 4) != 0) {
      options += " with --pose-format \"" +
                 std::string(format).replace(
                     quaternion, 11, quaternion == w_first ? "qx qy qz qw" : "qw qx qy qz") +
                 "\"";
    }
    std::vector<Eigen::Isometry3d> poses;
    poses.reserve(frames.size());
    for (const Frame& frame : frames) {
      poses.push_back(convention.world_from_sensor(
          (change & 4) != 0 ? with_w_moved(frame.written_pose, quaternion == w_first)
                            : frame.written_pose));
    }
    const double score = overlap(frames, poses);
    if (change == 0) given = score;
    if (score > best) std::tie(best, fix) = std::tie(score, options);
  }
  if (best < 0.25 || best < 1.8 * given) return "";
  return "its poses seem to follow another convention: " +
         std::to_string(std::lround(100 * given)) +
         " % of what successive frames see overlaps, but " +
         std::to_string(std::lround(100 * best)) + " % would" + fix;
}

}  // namespace

std::string find_mistake(const Recording& recording, const std::vector<std::size_t>& frames) {
  std::vector<Frame> sample;
  const std::size_t step =
      std::max<std::size_t>(std::min(frames.size(), kCheckedSpan) / kCheckedFrames, 1);
  for (std::size_t i = 0;
       i < std::min(frames.size(), 4 * kCheckedSpan) && sample.size() < kCheckedFrames; i += step) {
    try {
      Frame frame = recording.load(frames[i]);
      if (frame.world_from_sensor.matrix().allFinite() &&
          frame.world_from_sensor.linear().isUnitary(0.01))
        sample.push_back(std::move(frame));
    } catch (const FileError&) {
      continue;  // It is reported when its turn comes.
    }
  }
  if (sample.empty()) return "";
  std::string mistake = check_intrinsics(sample[0]);
  if (mistake.empty()) mistake = check_scale(sample);
  return mistake.empty() ? check_convention(recording, sample) : mistake;
}

}  // namespace gpblox::apps
