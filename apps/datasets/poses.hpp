#pragma once

#include <Eigen/Geometry>
#include <string>
#include <vector>

#include "apps/io/table.hpp"

namespace gpblox::apps {

/// The poses of a file, as they are written there.
struct Trajectory {
  std::filesystem::path path;
  std::string format;
  std::vector<Eigen::Matrix4d> poses = {};
  // What the file says of whose they are. Each is empty, or has one per pose.
  std::vector<double> stamps = {};  ///< Ids, or times in any unit, in rising order.
  std::vector<double> ids = {};     ///< If it has both.
  std::vector<std::string> names = {};
};

/// `format` names the columns, as docs/datasets.md has them. If it is empty, a header or the number
/// of columns decides. Matrices may take a line each or a line per row, with the headers of a
/// Redwood log between them. Throws FileError.
Trajectory parse_trajectory(const Table& table, const std::string& format);

/// The same for a file, which may also be a transforms.json. Its poses are given OpenCV's axes.
Trajectory read_trajectory(const std::filesystem::path& path, const std::string& format);

}  // namespace gpblox::apps
