// The distance field. It has no grid of its own to keep current: a query descends the tree of
// obstacles, so it is right as soon as they are, at any range.
#pragma once

#include <optional>

#include "host/obstacles/tree.hpp"
#include "kernels/obstacles/ranking.hpp"

namespace gpblox::host {

using kernels::NearestObstacle;

/// To a position on the grid, among those within `limit` voxels.
std::optional<NearestObstacle> nearest_obstacle(const ObstacleTree& tree, kernels::Double3 position,
                                                float limit = HUGE_VALF);

/// The same for many, at any range. It is several times faster for those that follow their
/// neighbours.
void nearest_obstacles(const ObstacleTree& tree, kernels::Span<const kernels::Double3> positions,
                       std::optional<NearestObstacle>* out);

}  // namespace gpblox::host
