#pragma once

#include "engine/src/map/snapshot.hpp"
#include "gpblox/grids.hpp"

namespace gpblox {

/// Throws InputError.
Costmap build_costmap(const Snapshot& snapshot, const CostmapOptions& options);

}  // namespace gpblox
