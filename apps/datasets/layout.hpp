// Recordings that are folders of images or clouds. A layout only says where things are.
#pragma once

#include <functional>
#include <optional>

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

struct FrameFiles {
  /// A depth image or a cloud.
  std::filesystem::path data;
  std::filesystem::path color = {};
  std::filesystem::path labels = {};
  /// As it is written. Throws FileError. A cloud may do without.
  std::function<Eigen::Matrix4d()> pose = {};
};

struct Layout {
  std::vector<FrameFiles> frames;
  /// Not called if the user gives the intrinsics. Throws FileError.
  std::function<Camera()> camera = {};
  /// 0 for millimetres, or metres if the depth is float.
  double depth_scale = 0;
  std::string pose_format = "matrix";
};

/// The first of the known layouts that `folder` has, or the one that the options describe.
std::optional<Layout> find_layout(const std::filesystem::path& folder, const ReadOptions& options);

std::unique_ptr<Recording> open_layout(const std::filesystem::path& folder, Layout layout,
                                       const ReadOptions& options);

/// Gives each frame its pose: by time if the files are named so, else by row.
void assign_poses(const std::filesystem::path& file, const std::string& format, Layout& layout);

/// Gives each frame the file of a folder that has the same number in its name, if there is one.
void assign_files(const std::vector<std::filesystem::path>& files,
                  std::filesystem::path FrameFiles::*field, Layout& layout);

}  // namespace gpblox::apps
