// A planner's answers on regular grids.
#pragma once

#include <Eigen/Geometry>
#include <optional>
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

/// A robot that drives on the ground. A 2-D map reads only the area.
struct GroundOptions {
  double robot_height_m = 1;
  /// The highest step that it takes, up or down.
  double max_step_m = 0.1;
  double max_slope_deg = 20;
  /// A point of the robot, such as its base. Without it, the ground is that under the trajectory.
  std::optional<Eigen::Vector3d> start_m = {};
  /// As in CostmapOptions.
  Eigen::AlignedBox2d area_m = {};
  Eigen::Vector3d up = Eigen::Vector3d::UnitZ();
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
  /// Obstacles outside the area count too: exactly within 128 cells of it, or 16 for a ground
  /// costmap, and never too far beyond that.
  std::vector<float> distance_m;
  /// Of a ground costmap: the ground's height along up, or NaN where it is neither seen nor
  /// bridged.
  std::vector<float> elevation_m = {};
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
