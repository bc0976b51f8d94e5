// The obstacle layer on a grid that has moved. Every box is still covered, and a voxel is free only
// if all those that it overlaps were.
#pragma once

#include "host/obstacles/tree.hpp"
#include "kernels/motion.hpp"

namespace gpblox::host {

/// The blocks of one chunk of the new grid. Their `hidden` has the voxels that are not free, though
/// they were seen. What had been cleared is left behind.
std::vector<ObstacleBlock> moved_obstacles(const ObstacleTree& tree, const kernels::Motion& motion,
                                           Int3 chunk, bool is_planar);

}  // namespace gpblox::host
