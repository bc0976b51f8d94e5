#pragma once

#include "engine/src/map/world.hpp"

namespace gpblox {

/// Obstacles and free space for chunks that have only sums, as in a version 1 map: their mesh, and
/// the space that their rays crossed. Any real sighting outranks them.
std::vector<host::ObstacleBlock> stand_ins_for(World& world,
                                               kernels::Span<const kernels::Int3> chunks);

}  // namespace gpblox
