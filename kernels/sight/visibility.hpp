// Which parts of the grid a frame's rays reached.
#pragma once

#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// False only if no ray reaches the cube of `side` voxels from the grid point `corner`, within
/// `range`.
bool may_reach(const RangeImage& image, Int3 corner, int side, float range);

/// The grid points of a block that the frame sees to be free.
Mask free_points(const RangeImage& image, Int3 block);

}  // namespace gpblox::kernels
