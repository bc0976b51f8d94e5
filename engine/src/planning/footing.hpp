// Where the ground starts from. Lengths are in voxels, in the level frame.
#pragma once

#include "engine/src/planning/columns.hpp"

namespace gpblox {

struct Chassis {
  float height, step;
  float slope;  ///< Rise over run.
  /// Ground that was not seen is taken to be no steeper than this, or a low thing beyond it would
  /// pass for ground.
  float unseen_slope;
  float voxels_per_metre;
};

/// A place on the ground.
struct Foothold {
  Eigen::Array2i cell;
  float height;
};

/// Under a point of the robot, which is in the window.
Foothold foothold_under(const Eigen::Vector3d& start, const Columns& columns,
                        const Chassis& chassis);

/// Under the places of a sensor, in their order, where it was as high above a level as it mostly
/// is.
std::vector<Foothold> footholds_under(const std::vector<Eigen::Vector3d>& sensors,
                                      const Columns& columns, const Chassis& chassis);

/// On the lowest level that has much surface.
std::vector<Foothold> lowest_footholds(const Columns& columns, const Chassis& chassis);

}  // namespace gpblox
