#include "apps/frontend/preflight.hpp"

#include <algorithm>
#include <sstream>

#include "apps/frontend/remedies.hpp"
#include "apps/frontend/terminal.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

constexpr std::size_t kMostKept = 6;
constexpr std::size_t kMostOffered = 24;
/// Poses that were matched by a guess must prove themselves.
constexpr double kProvenAgreement = 0.85;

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
    for (const Eigen::Vector3f& point : some_returns(frame))
      depths.push_back(frame.lidar ? point.norm() : point.z());
  }
  const Frame& first = frames[0];
  const double min_m = first.lidar ? first.lidar->min_range_m : first.sensor.min_range_m;
  const double max_m = first.lidar ? first.lidar->max_range_m : first.sensor.max_range_m;
  const auto in_range = std::count_if(depths.begin(), depths.end(),
                                      [&](double z) { return z >= min_m && z <= max_m; });
  if (depths.empty() || static_cast<std::size_t>(in_range) * 20 > depths.size()) return "";
  std::sort(depths.begin(), depths.end());
  const double median = depths[depths.size() / 2];
  std::ostringstream text;
  text << "at a depth scale of " << first.units_per_metre() << " its typical depth is " << median
       << " m, outside the range of " << min_m << " to " << max_m << " m; ";
  for (const double scale : {1000.0, first.lidar ? 100.0 : 5000.0, 1.0}) {
    const double depth = median * first.units_per_metre() / scale;
    if (depth > 0.4 && depth < (first.lidar ? max_m : 5)) {
      text << "--depth-scale " << scale << " would make it " << depth << " m, or else ";
      break;
    }
  }
  return text.str() +
         (first.is_anchored ? "check --points-in, "
          : first.lidar     ? "check --points-in world, "
                            : "check ") +
         "--depth-scale and --max-range";
}

bool is_rigid(const Eigen::Isometry3d& pose) {
  return pose.matrix().allFinite() && pose.linear().isUnitary(0.01);
}

}  // namespace

Preflight::Preflight(std::string input, Description description, std::size_t frame_count)
    : input_(std::move(input)), description_(std::move(description)), frame_count_(frame_count) {}

std::optional<std::size_t> Preflight::wanted() const {
  if (next_ >= frame_count_ || kept_.size() >= kMostKept || offered_ >= kMostOffered)
    return std::nullopt;
  return next_;
}

void Preflight::offer(std::optional<Frame> frame) {
  ++offered_;
  if (!frame || !is_rigid(frame->world_from_sensor)) {
    // Poses often start some time after the frames.
    next_ += kept_.empty() ? 1 + offered_ * offered_ / 16 : 1;
    return;
  }
  frame->color = {};
  if (kept_.empty() ||
      has_moved(kept_.back().world_from_sensor.inverse() * frame->world_from_sensor, range_m_)) {
    range_m_ = Glimpse(some_returns(*frame)).range_m();
    kept_.push_back(std::move(*frame));
    unmoved_.reset();
    stride_ = std::min<std::size_t>(stride_, 16);
  } else {
    unmoved_ = std::move(frame);
    stride_ *= 2;
  }
  next_ = next_ + 1 < frame_count_ ? std::min(next_ + stride_, frame_count_ - 1) : frame_count_;
}

void Preflight::judge() const {
  if (kept_.empty()) return;
  const auto refuse = [&](const std::string& mistake) {
    if (!mistake.empty())
      throw InputError(input_ + ": " + mistake + "; --no-check maps it as it is");
  };
  refuse(check_intrinsics(kept_[0]));
  std::vector<Frame> frames = kept_;
  if (unmoved_) frames.push_back(*unmoved_);
  const Diagnosis found = frames.size() < 2 ? Diagnosis() : diagnose(frames, description_);
  const std::optional<double> given = found.given.value();
  const std::string figure = given ? "the agreement of its frames is " + two_decimals(*given)
                                   : "its frames do not overlap";
  if (!found.remedy.empty())
    refuse(figure + ", but it would be " + two_decimals(found.remedied) + " " + found.remedy);
  refuse(check_scale(frames));
  if (frames.size() < 2) return;
  if (!description_.doubt.empty() && given.value_or(0) < kProvenAgreement)
    refuse(description_.doubt + ", and then " + figure +
           "; give one pose per frame, or stamp them alike");
  if (kept_.size() == 1) {
    if (is_another_view(found.given))
      warn(input_ + ": every frame has the same pose, but " + figure +
           "; if the sensor moves, give its --poses");
  } else if (given.value_or(1) < kWrongAgreement) {
    refuse(figure +
           ", and none of the usual causes explains that; check which pose is whose, their clock, "
           "the extrinsic and the intrinsics");
  } else if (!given && kept_.size() > 2) {
    warn(input_ + ": " + figure + ", so nothing shows that their poses are right");
  }
}

void check_recording(const std::string& input, const Recording& recording,
                     const std::vector<std::size_t>& frames) {
  Preflight check(input, recording.description(), frames.size());
  while (const std::optional<std::size_t> next = check.wanted()) {
    try {
      check.offer(recording.load(frames[*next]));
    } catch (const FileError&) {
      check.offer(std::nullopt);  // It is reported when its turn comes.
    }
  }
  check.judge();
}

void warn_of_voxel_size(const Frame& frame, const Config& config) {
  constexpr double kMostVoxels = 500;
  const double range_m =
      std::min(Glimpse(some_returns(frame)).range_m(),
               frame.lidar ? frame.lidar->max_range_m : frame.sensor.max_range_m);
  std::ostringstream text;
  text.precision(3);
  text << "surfaces are about " << range_m << " m away, and voxels " << config.voxel_size_m
       << " m wide; ";
  if (config.dimensions == 3 && range_m > kMostVoxels * config.voxel_size_m)
    warn(text.str() + "that takes very much time and memory, so consider a larger --voxel");
  if (range_m > 0 && range_m < 2 * config.voxel_size_m) warn(text.str() + "--voxel is in metres");
}

}  // namespace gpblox::apps
