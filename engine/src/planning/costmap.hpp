#pragma once

#include "engine/src/map/snapshot.hpp"
#include "gpblox/grids.hpp"

namespace gpblox {

/// Both throw InputError.
Costmap build_costmap(const Snapshot& snapshot, const CostmapOptions& options);
Costmap build_costmap(const Snapshot& snapshot, const GroundOptions& options);

}  // namespace gpblox
