#include "apps/datasets/layout.hpp"

#include <map>

#include "apps/datasets/folder.hpp"
#include "apps/datasets/undistort.hpp"
#include "apps/io/float_image.hpp"
#include "apps/io/pcd_file.hpp"
#include "apps/io/text.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

/// The last number in a file's name: a count, or a time in seconds.
std::optional<double> number_in(const fs::path& file) {
  const std::string stem = file.stem().string();
  const std::size_t end = stem.find_last_of("0123456789") + 1;
  if (end == 0) return std::nullopt;
  const std::size_t first =
      stem.find_first_of("0123456789", stem.find_last_not_of("0123456789.", end - 1) + 1);
  return parse_number(std::string_view(stem).substr(first, end - first));
}

bool is_cloud_file(const fs::path& file) { return has_extension(file, {".pcd", ".ply"}); }

class LayoutRecording final : public Recording {
 public:
  LayoutRecording(const fs::path& folder, Layout layout, const ReadOptions& options)
      : Recording(options.convention, layout.pose_format),
        layout_(std::move(layout)),
        options_(options) {
    options.apply_to(lidar_);
    sensor_.units_per_metre = layout_.depth_scale;
    options.apply_to(sensor_);
    if (is_cloud_file(layout_.frames[0].data)) return;
    if (!options.intrinsics && !layout_.camera)
      throw FileError(folder.string() + ": its camera is unknown; give --intrinsics fx,fy,cx,cy");
    if (!layout_.frames[0].pose)
      throw FileError(folder.string() + ": its poses are unknown; give --poses FILE");
    sensor_.camera = options.intrinsics ? *options.intrinsics : layout_.camera();
  }

  std::size_t size() const override { return layout_.frames.size(); }
  std::string name(std::size_t index) const override { return layout_.frames[index].data.string(); }

 private:
  Frame read(std::size_t index) const override {
    const FrameFiles& files = layout_.frames[index];
    Frame frame;
    if (files.pose) frame.world_from_sensor.matrix() = files.pose();
    if (is_cloud_file(files.data)) {
      read_cloud(files, frame);
      return frame;
    }
    frame.sensor = sensor_;
    if (has_extension(files.data, {".npy", ".pfm"})) {
      frame.float_depth = parse_float_image(files.data, read_file(files.data));
    } else {
      frame.depth = read_depth_image(files.data);
    }
    if (options_.color && !files.color.empty()) frame.color = read_color_image(files.color);
    if (options_.labels && !files.labels.empty())
      frame.labels = read_label_image(files.labels, options_.class_colors);
    if (options_.distortion) undistort(*options_.distortion, frame);
    return frame;
  }

  /// Without a pose file, points are in the world, and a PCD's viewpoint is the sensor.
  void read_cloud(const FrameFiles& files, Frame& frame) const {
    const std::string bytes = read_file(files.data);
    Geometry cloud = has_extension(files.data, {".pcd"}) ? parse_pcd(files.data, bytes)
                                                         : parse_ply(files.data, bytes);
    if (!files.pose) frame.world_from_sensor.matrix() = pose_from(cloud.viewpoint);
    const bool in_world = options_.points_in_world.value_or(!files.pose);
    const Eigen::Isometry3d to_sensor =
        in_world ? convention().world_from_sensor(frame.world_from_sensor.matrix()).inverse()
                 : Eigen::Isometry3d::Identity();
    frame.lidar = lidar_;
    frame.is_anchored = in_world;
    for (const Eigen::Vector3d& point : cloud.points) {
      const Eigen::Vector3d local = point.isZero(0) ? point : to_sensor * point;
      frame.points.emplace_back(local.norm() < 1e30 ? local.cast<float>().eval()
                                                    : Eigen::Vector3f::Zero());
    }
    if (options_.labels) frame.point_labels = std::move(cloud.labels);
  }

  Layout layout_;
  ReadOptions options_;
  DepthFrame sensor_;
  PointCloud lidar_;
};

}  // namespace

void assign_poses(const fs::path& file, const std::string& format, Layout& layout) {
  const auto poses = std::make_shared<Trajectory>(Table(file), format);
  layout.pose_format = poses->format();
  const auto is_timed = [&](const FrameFiles& frame) {
    const double number = number_in(frame.data).value_or(0);
    return poses->covers(number) && (number != std::floor(number) || number > 1e8);
  };
  const bool by_time = std::any_of(layout.frames.begin(), layout.frames.end(), is_timed);
  // If there is not one pose per file, files must be numbered from 0 or 1 to tell which is whose.
  const bool by_place = poses->size() == layout.frames.size();
  const double first = number_in(layout.frames[0].data).value_or(-1);
  if (!by_time && !by_place && first != 0 && first != 1) {
    throw FileError(
        file.string() + ": it has " + std::to_string(poses->size()) + " poses for " +
        std::to_string(layout.frames.size()) +
        " frames, which are not named by time or numbered from 0 or 1; give one pose per frame");
  }
  for (std::size_t i = 0; i < layout.frames.size(); ++i) {
    const double number = number_in(layout.frames[i].data).value_or(-1);
    layout.frames[i].pose = [=, name = layout.frames[i].data.string()] {
      const double row = by_place ? static_cast<double>(i) : number - first;
      std::optional<Eigen::Matrix4d> pose;
      if (by_time) pose = poses->at_time(number);
      if (!by_time && row >= 0 && row < static_cast<double>(poses->size()))
        pose = (*poses)[static_cast<std::size_t>(row)];
      if (!pose) throw FileError(name + ": " + file.string() + " has no pose for it");
      return *pose;
    };
  }
}

void assign_files(const std::vector<fs::path>& files, fs::path FrameFiles::*field, Layout& layout) {
  constexpr double kSameMomentS = 0.02;
  std::map<double, fs::path> by_number;
  for (const fs::path& file : files) by_number[number_in(file).value_or(-1)] = file;
  for (FrameFiles& frame : layout.frames) {
    const double number = number_in(frame.data).value_or(-2);
    double best = kSameMomentS;
    for (auto at = by_number.lower_bound(number - best);
         at != by_number.end() && at->first <= number + best; ++at) {
      best = std::abs(at->first - number);
      frame.*field = at->second;
    }
  }
}

std::unique_ptr<Recording> open_layout(const fs::path& folder, Layout layout,
                                       const ReadOptions& options) {
  for (const auto& [name, field] : {std::pair(options.color_folder, &FrameFiles::color),
                                    {options.label_folder, &FrameFiles::labels}}) {
    if (name.empty()) continue;
    for (FrameFiles& frame : layout.frames) (frame.*field).clear();
    assign_files(list_files(folder / name, {".png", ".jpg", ".jpeg"}), field, layout);
    if (std::all_of(layout.frames.begin(), layout.frames.end(),
                    [field = field](auto& frame) { return (frame.*field).empty(); })) {
      throw FileError((folder / name).string() +
                      ": it has no images that are numbered like the depth images");
    }
  }
  if (!options.pose_file.empty())
    assign_poses(folder / options.pose_file, options.pose_format, layout);
  return std::make_unique<LayoutRecording>(folder, std::move(layout), options);
}

}  // namespace gpblox::apps
