#pragma once

#include "gpblox/config.hpp"
#include "host/map.hpp"
#include "host/obstacles/block.hpp"

namespace gpblox {

/// Obstacles and free space for chunks that have only sums, as in a version 1 map: their mesh, and
/// the space that their rays crossed. Any real sighting outranks them.
std::vector<host::ObstacleBlock> stand_ins_for(host::Map& map, const Config& config,
                                               kernels::Span<const kernels::Int3> chunks);

}  // namespace gpblox
