// The shadows of the obstacles in one block. Only the near face of a thing is seen. If that face is
// in space that was free, the thing has come since, and nobody knows how deep it is.
#pragma once

#include "host/obstacles/tree.hpp"

namespace gpblox::host {

struct CastingRules {
  bool is_planar;
  float voxels_per_metre;
};

/// What a shadow was worked out from: some voxels of a block, as they were.
struct Premise {
  Int3 block;
  Mask voxels, seen, live;
  std::uint32_t arrivals;  ///< The sum of the ticks of the original obstacles among them.

  static Premise of(const Chunk* chunk, Int3 block, Mask voxels);
  bool holds_for(const Chunk& now) const;
};

struct Shade {
  Int3 block;
  Mask voxels;
  Time since;  ///< What has been seen free from then on is out of it.
};

struct Shadow {
  std::vector<Shade> shades;
  /// It changes only with these, or with its casters, as long as frames come in order.
  std::vector<Premise> premises;
};

/// The obstacles of a block that may cast a shadow, going by that block alone.
struct Casters {
  Mask voxels = 0;
  std::uint64_t signature = 0;  ///< Of all that their shadow takes from them; 0 if there are none.

  static Casters of(const Chunk& chunk, int block, const CastingRules& rules);
};

Shadow shadow_of(const ObstacleTree& tree, Int3 block, Mask casters, const CastingRules& rules);

}  // namespace gpblox::host
