#pragma once

#include <vector>

#include "kernels/obstacles/sighting.hpp"

namespace gpblox::host {

using kernels::Facet;
using kernels::Float3;
using kernels::Int3;
using kernels::Mask;
using kernels::Obstacle;
using kernels::Time;

/// The obstacle layer in 4 × 4 × 4 voxels: the unit in which it is edited, saved and sent.
struct ObstacleBlock : kernels::BlockSpace {
  Int3 key{};
  Mask present = 0;
  std::vector<Obstacle> cells;  ///< One per present voxel, cleared or not.

  Obstacle& at(int bit) { return cells[static_cast<std::size_t>(kernels::rank(present, bit))]; }
  bool is_empty() const { return (seen | hidden | present) == 0; }
  Mask live() const;

  /// Makes `wanted` the present voxels. New ones count as cleared.
  void hold(Mask wanted);

  /// Takes whatever is newer in another copy of the same history. The order in which copies arrive
  /// does not change the obstacles.
  void catch_up(const ObstacleBlock& other);

  /// Takes in a block of an unrelated map. What is an obstacle or hidden in either stays so.
  void unite(const ObstacleBlock& other);
};

}  // namespace gpblox::host
