#pragma once

#include <Eigen/Core>
#include <array>
#include <filesystem>
#include <string_view>
#include <vector>

#include "gpblox/frame.hpp"

namespace gpblox::apps {

/// A mesh, or a cloud if it has no triangles.
struct Geometry {
  std::vector<Eigen::Vector3d> points;
  std::vector<Label> labels;  ///< Empty, or one per point.
  std::vector<std::array<std::uint32_t, 3>> triangles;
  /// Where the sensor was: x, y, z, qx, qy, qz, qw.
  Eigen::Matrix<double, 7, 1> viewpoint = Eigen::Matrix<double, 7, 1>::Unit(6);
  // These are like the labels.
  std::vector<Rgb> colors = {};
  std::vector<double> times = {};  ///< In the file's own unit.

  /// Stores a field of a point, if its name is one that we know.
  void set(std::size_t point, std::string_view field, double value);
};

/// ASCII or binary PLY of either byte order; polygons become fans. `path` names the bytes in the
/// FileError that bad ones give.
Geometry parse_ply(const std::filesystem::path& path, std::string_view bytes);

}  // namespace gpblox::apps
