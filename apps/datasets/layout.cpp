#include "apps/datasets/layout.hpp"

#include <algorithm>
#include <cstring>

#include "apps/datasets/folder.hpp"
#include "apps/datasets/frame_numbers.hpp"
#include "apps/datasets/matching.hpp"
#include "apps/datasets/sweep.hpp"
#include "apps/io/opencv_image.hpp"
#include "apps/io/scan_files.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

bool is_cloud_file(const fs::path& file) {
  return has_extension(file, {".pcd", ".ply", ".bin", ".las"}) ||
         (has_extension(file, {".npy"}) && is_array_of_points(read_start(file)));
}
bool needs_opencv(const fs::path& file) {
  return has_extension(file, {".tif", ".tiff", ".exr", ".pgm"});
}

bool has_any(const Layout& layout, fs::path FrameFiles::*field) {
  return std::any_of(layout.frames.begin(), layout.frames.end(),
                     [&](const FrameFiles& frame) { return !(frame.*field).empty(); });
}

/// SemanticKITTI's: the class is the low half of a word, and the high half an instance.
std::vector<Label> read_point_labels(const fs::path& path, std::size_t count) {
  std::error_code ignored;
  const std::string words = fs::file_size(path, ignored) == 4 * count ? read_file(path) : "";
  if (words.size() != 4 * count)
    throw FileError(path.string() + ": it does not have one label for each of the " +
                    std::to_string(count) + " points; replace or remove it");
  std::vector<Label> labels(count);
  for (std::size_t i = 0; i < count; ++i) std::memcpy(&labels[i], &words[4 * i], sizeof(Label));
  return labels;
}

class LayoutRecording : public Recording {
 public:
  LayoutRecording(Layout layout, const ReadOptions& options)
      : Recording({options.convention, layout.pose_format, layout.doubt,
                   options.poses_of_lidar.value_or(false)}),
        layout_(std::move(layout)),
        options_(options) {}

  std::size_t size() const override { return layout_.frames.size(); }
  std::string name(std::size_t index) const override { return layout_.frames[index].data.string(); }

 protected:
  Layout layout_;
  ReadOptions options_;
};

class Images final : public LayoutRecording {
 public:
  Images(const fs::path& folder, Layout layout, const ReadOptions& options)
      : LayoutRecording(std::move(layout), options) {
    refuse_unused(folder, "it has depth images", options.for_clouds());
    refuse_unused(
        folder, "it has no colour images",
        {{"--color-camera", options.color_camera && !has_any(layout_, &FrameFiles::color)}});
    const bool is_unlabelled = !reads_label_images();
    refuse_unused(folder, "no labels are read",
                  {{"--label-camera", options.label_camera && is_unlabelled},
                   {"--ignore", !options.ignored_labels.empty() && is_unlabelled}});
    if (!options.intrinsics && !layout_.camera)
      throw FileError(folder.string() + ": its camera is unknown; give --intrinsics fx,fy,cx,cy");
    if (!layout_.frames[0].pose)
      throw FileError(folder.string() + ": its poses are unknown; give --poses FILE");
    if (needs_opencv(layout_.frames[0].data)) load_opencv_for(layout_.frames[0].data);
    sensor_.units_per_metre = layout_.depth_scale;
    options.apply_to(sensor_);
    sensor_.camera = options.intrinsics ? *options.intrinsics : layout_.camera();
    sensor_.color_camera = options.color_camera;
    sensor_.label_camera = options.label_camera;
    if (options.distortion) layout_.distortion = options.distortion;
  }

  bool reads_label_images() const override {
    return options_.labels && has_any(layout_, &FrameFiles::labels);
  }

 private:
  Frame read(std::size_t index) const override {
    const FrameFiles& files = layout_.frames[index];
    Frame frame;
    frame.world_from_sensor.matrix() = files.pose();
    frame.sensor = sensor_;
    frame.stamp(files.time_s);
    if (needs_opencv(files.data) || has_extension(files.data, {".npy", ".pfm"})) {
      DepthArray array = needs_opencv(files.data)
                             ? read_opencv_depth(files.data)
                             : parse_depth_array(files.data, read_file(files.data));
      frame.float_depth = std::move(array.values);
      if (array.is_integral && sensor_.units_per_metre == 0) frame.sensor.units_per_metre = 1000;
    } else {
      frame.depth = read_depth_image(files.data);
    }
    if (options_.color && !files.color.empty()) frame.color = read_color_image(files.color);
    if (options_.labels && !files.labels.empty())
      frame.labels = read_label_image(files.labels, options_.class_colors, frame.warnings);
    if (!options_.color_folder.empty() && files.color.empty())
      frame.warnings.push_back(files.data.string() + ": no colour image goes with it");
    if (!options_.label_folder.empty() && files.labels.empty())
      frame.warnings.push_back(files.data.string() + ": no label image goes with it");
    if (layout_.distortion) undistort(*layout_.distortion, frame);
    return frame;
  }

  DepthFrame sensor_;
};

class Clouds final : public LayoutRecording {
 public:
  Clouds(const fs::path& folder, Layout layout, const ReadOptions& options)
      : LayoutRecording(std::move(layout), options) {
    const FrameFiles& first = layout_.frames[0];
    refuse_unused(folder, "it has clouds", options.for_images());
    refuse_unused(folder, "it has no KITTI calibration",
                  {{"--poses-of", options.poses_of_lidar && !layout_.camera_from_lidar}});
    if (has_extension(first.data, {".bin", ".npy"}) && !first.pose)
      throw FileError(folder.string() + ": its poses are unknown; give --poses FILE");
    const auto has_labels = [&] {
      return has_any(layout_, &FrameFiles::labels) || !read_cloud_file(first.data).labels.empty();
    };
    refuse_unused(
        folder, "no labels are read",
        {{"--ignore", !options.ignored_labels.empty() && !(options.labels && has_labels())}});
    // Nearer returns are from the car.
    if (first.data.parent_path().filename() == "velodyne" && has_extension(first.data, {".bin"}))
      lidar_.min_range_m = 2.5;
    options.apply_to(lidar_);
  }

 private:
  /// Without a pose file, points are in the world, and a PCD's viewpoint is the sensor.
  Frame read(std::size_t index) const override {
    const FrameFiles& files = layout_.frames[index];
    Frame frame;
    if (files.pose)
      frame.world_from_sensor.matrix() = of_lidar(files.pose(), description().poses_of_lidar);
    if (files.pose && layout_.camera_from_lidar)
      frame.other_pose = of_lidar(files.pose(), !description().poses_of_lidar);
    Geometry cloud = read_cloud_file(files.data);
    const double units_per_metre = options_.depth_scale.value_or(1);
    cloud.viewpoint.head<3>() /= units_per_metre;
    if (!files.pose) frame.world_from_sensor.matrix() = pose_from(cloud.viewpoint);
    frame.is_anchored = options_.points_in_world.value_or(!files.pose);
    const Eigen::Isometry3d to_sensor =
        frame.is_anchored
            ? description().convention.world_from_sensor(frame.world_from_sensor.matrix()).inverse()
            : Eigen::Isometry3d::Identity();
    frame.lidar = lidar_;
    frame.stamp(files.time_s);
    frame.sensor.units_per_metre = units_per_metre;
    frame.points.reserve(cloud.points.size());
    for (const Eigen::Vector3d& point : cloud.points) {
      const Eigen::Vector3d local = point.isZero(0) ? point : to_sensor * (point / units_per_metre);
      frame.points.emplace_back(local.norm() < 1e30 ? local.cast<float>().eval()
                                                    : Eigen::Vector3f::Zero());
    }
    if (options_.labels)
      frame.point_labels = files.labels.empty()
                               ? std::move(cloud.labels)
                               : read_point_labels(files.labels, frame.points.size());
    if (options_.color) frame.point_colors = std::move(cloud.colors);
    if (options_.deskew && !frame.is_anchored) {
      add_sweep(frame, cloud.times, files.time_s.value_or(0),
                [&](double time_s) -> std::optional<Eigen::Matrix4d> {
                  const auto pose = layout_.track ? layout_.track->at(time_s) : std::nullopt;
                  return pose ? std::optional(of_lidar(*pose, description().poses_of_lidar))
                              : std::nullopt;
                });
    }
    return frame;
  }

  Eigen::Matrix4d of_lidar(const Eigen::Matrix4d& pose, bool is_so) const {
    if (is_so || !layout_.camera_from_lidar) return pose;
    return layout_.camera_from_lidar->inverse() * pose * *layout_.camera_from_lidar;
  }

  PointCloud lidar_;
};

}  // namespace

std::vector<fs::path> Layout::data_files() const {
  std::vector<fs::path> files;
  files.reserve(frames.size());
  for (const FrameFiles& frame : frames) files.push_back(frame.data);
  return files;
}

std::unique_ptr<Recording> open_layout(const fs::path& folder, Layout layout,
                                       const ReadOptions& options) {
  refuse_copies(layout);
  const bool has_clouds = is_cloud_file(layout.frames[0].data);
  refuse_unused(folder, "those are not read here",
                {{"--color", !options.color && !options.color_folder.empty()},
                 {"--labels", !options.labels && !options.label_folder.empty()}});
  for (const auto& [name, field] :
       {std::pair(has_clouds ? "" : options.color_folder, &FrameFiles::color),
        {options.label_folder, &FrameFiles::labels}}) {
    if (name.empty()) continue;
    for (FrameFiles& frame : layout.frames) (frame.*field).clear();
    assign_files(has_clouds ? list_files(folder / name, {".label"})
                            : list_files(folder / name, {".png", ".jpg", ".jpeg"}),
                 field, layout);
    if (!has_any(layout, field))
      throw FileError((folder / name).string() + ": it has no " +
                      (has_clouds ? ".label files" : "images") +
                      " that are numbered like the frames");
  }
  if (!options.pose_file.empty()) layout.pose_file = folder / options.pose_file;
  refuse_unused(folder, "it has no file of poses",
                {{"--pose-format", layout.pose_file.empty() && !options.pose_format.empty()}});
  if (!layout.pose_file.empty()) assign_poses(layout.pose_file, options.pose_format, layout);
  if (has_clouds) return std::make_unique<Clouds>(folder, std::move(layout), options);
  return std::make_unique<Images>(folder, std::move(layout), options);
}

}  // namespace gpblox::apps
