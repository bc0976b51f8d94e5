// Recordings that are folders of images or clouds. A layout only says where things are.
#pragma once

#include <functional>
#include <optional>

#include "apps/datasets/recording.hpp"
#include "apps/datasets/track.hpp"

namespace gpblox::apps {

struct FrameFiles {
  /// A depth image or a cloud.
  std::filesystem::path data;
  std::filesystem::path color = {};
  std::filesystem::path labels = {};
  /// As it is written. Throws FileError. A cloud may do without.
  std::function<Eigen::Matrix4d()> pose = {};
  std::optional<double> time_s = {};
};

struct Layout {
  std::vector<FrameFiles> frames;
  /// Not called if the user gives the intrinsics. Throws FileError.
  std::function<Camera()> camera = {};
  std::optional<Distortion> distortion = {};
  /// 0 for millimetres, or metres if the depth is float.
  double depth_scale = 0;
  /// The file that has all the poses, if the user names none.
  std::filesystem::path pose_file = {};
  /// Whether its format says that a frame's number is its row there.
  bool numbers_are_rows = false;
  /// Whether it is usual to keep all the poses with only some of the frames.
  bool has_spare_poses = false;
  /// KITTI's poses are those of a camera.
  std::optional<Eigen::Matrix4d> camera_from_lidar = {};

  // What matching the poses finds.
  std::string pose_format = "matrix";
  std::shared_ptr<const Track> track = {};
  std::string doubt = {};

  std::vector<std::filesystem::path> data_files() const;
};

/// The first of the known layouts that `folder` has, or the one that the options describe.
std::optional<Layout> find_layout(const std::filesystem::path& folder, const ReadOptions& options);

std::unique_ptr<Recording> open_layout(const std::filesystem::path& folder, Layout layout,
                                       const ReadOptions& options);

}  // namespace gpblox::apps
