#pragma once

#include <vector>

#include "host/obstacles/obstacle.hpp"

namespace gpblox::host {

/// The obstacle layer in 4 × 4 × 4 voxels: the unit in which it is edited, saved and sent.
struct ObstacleBlock {
  Int3 key{};
  Mask seen = 0;       ///< Voxels that have been seen to be free,
  Mask hidden = 0;     ///< and those that cannot be trusted to be so any more.
  Time hidden_at = 0;  ///< When `hidden` last changed.
  Mask present = 0;
  std::vector<Obstacle> cells;  ///< One per present voxel, cleared or not.

  Obstacle& at(int bit) { return cells[static_cast<std::size_t>(kernels::rank(present, bit))]; }
  bool is_empty() const { return (seen | hidden | present) == 0; }
  Mask live() const;

  /// Makes `wanted` the present voxels. New ones count as cleared.
  void hold(Mask wanted);

  /// Returns whether that is a change.
  bool set_hidden(Mask voxels, Time time);

  /// Takes whatever is newer in another copy of the same history. The order in which copies arrive
  /// does not change the obstacles.
  void catch_up(const ObstacleBlock& other);

  /// Takes in a block of an unrelated map. What is an obstacle or hidden in either stays so.
  void unite(const ObstacleBlock& other);
};

}  // namespace gpblox::host
