// A planner's answers on regular grids.
#pragma once

#include <Eigen/Geometry>
#include <vector>

#include "gpblox/query.hpp"

namespace gpblox {

struct CostmapOptions {
  /// The band of heights along `up`, both included. A 2-D map ignores these three.
  double low_m = 0;
  double high_m = 0;
  /// MapInfo has the direction that the poses suggest.
  Eigen::Vector3d up = Eigen::Vector3d::UnitZ();
  /// What to cover, in the level frame. If it is empty, that is all that the map knows.
  Eigen::AlignedBox2d area_m = {};
};

/// A band of heights seen from above, in square cells of one voxel.
struct Costmap {
  /// The level frame has the world's origin, and z up. If the world's z is up, this is the
  /// identity.
  Eigen::Matrix3d world_from_level = Eigen::Matrix3d::Identity();
  /// The lowest corner of the first cell, in the level frame.
  Eigen::Vector2d origin_m = Eigen::Vector2d::Zero();
  double resolution_m = 0;
  int width = 0;
  int height = 0;
  /// Row by row, x fastest. A cell is occupied if any obstacle reaches into its part of the band,
  /// and free only if all of that is.
  std::vector<Occupancy> occupancy;
  /// From each cell's centre to that of the nearest occupied one; infinite if there is none.
  /// Obstacles outside the area count too: exactly within 128 cells of it, and never too far beyond
  /// that.
  std::vector<float> distance_m;
};

struct ClearanceGrid {
  /// The position of the first sample.
  Eigen::Vector3d origin_m = Eigen::Vector3d::Zero();
  double spacing_m = 0;
  Eigen::Vector3i size = Eigen::Vector3i::Zero();
  /// x fastest, then y.
  std::vector<Clearance> samples;
};

}  // namespace gpblox
