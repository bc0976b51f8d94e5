#pragma once

#include "host/map.hpp"
#include "host/obstacles/obstacle.hpp"

namespace gpblox::host {

/// What a map's sums say around one block. It reads the means that train the GP and not the
/// posterior, so it needs no solve.
class FusedSurface {
 public:
  FusedSurface(const Map& map, Int3 block) : map_(map), key_(block) {}

  /// The mean distance at one of the block's points, or NaN if it was not observed.
  float distance(int bit) { return mean_at(kernels::offset_of(bit)); }

  /// Gives an obstacle the surface's plane and variance if that passes near `returns`, a position
  /// from its grid point. Otherwise it is left with no facet.
  void fit(Obstacle& obstacle, int bit, Float3 returns);

  /// The block's points that the sums hold to be free, or to be within `slack` steps of that.
  Mask free_points(int slack);

 private:
  /// For an offset that is in the block, or one step out of it along one axis.
  const kernels::Moments* sums_at(Int3 offset);
  float mean_at(Int3 offset);

  const Map& map_;
  Int3 key_;
  /// Its own block, then the six beside it, found when they are first needed.
  std::array<const Store<kernels::Moments>::Block*, 7> blocks_{};
  unsigned found_ = 0;
};

}  // namespace gpblox::host
