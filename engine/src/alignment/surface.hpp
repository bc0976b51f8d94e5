// What the steps of an alignment share. Lengths are in metres.
#pragma once

#include "gpblox/align.hpp"

namespace gpblox::alignment {

using Vector6d = Eigen::Matrix<double, 6, 1>;
using Matrix6d = Eigen::Matrix<double, 6, 6>;

/// Points of a map's surface, in random order.
struct SurfacePoints {
  std::vector<Eigen::Vector3d> points, normals;
  std::vector<double> variances;

  static SurfacePoints of(const Mapper& map);
  /// Its first so many points.
  SurfacePoints moved(const Eigen::Isometry3d& pose, std::size_t most = SIZE_MAX) const;
};

/// The motions that a map can make: a shift, and then a turn about a centre. A turn is scaled to
/// move a typical point as far as a shift does.
struct Freedoms {
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  double radius = 1;
  bool is_planar = false;

  static Freedoms of(const std::vector<Eigen::Vector3d>& points, const Config& config);

  /// How a point's distance from a plane changes with each.
  Vector6d slopes(const Eigen::Vector3d& point, const Eigen::Vector3d& normal) const;
  /// Holds those that a 2-D map lacks.
  Matrix6d held(Matrix6d information) const;
  Eigen::Isometry3d motion(const Vector6d& step) const;
};

}  // namespace gpblox::alignment
