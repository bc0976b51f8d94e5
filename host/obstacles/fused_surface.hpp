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
  float distance(int bit) {
    if (!has_means_) read_own_means();
    return means_[static_cast<std::size_t>(bit)];
  }

  /// Whether the surface runs through an obstacle's voxel, or near it if it was taken from a mesh.
  bool vouches_for(const Obstacle& obstacle, int bit) {
    return std::abs(distance(bit)) <= (obstacle.time == 0 ? 1.6F : 0.6F);
  }

  /// Whether `returns` lie so near an obstacle's facet that fit() would surely keep one.
  static bool agrees(const Obstacle& obstacle, Float3 returns);

  /// Gives an obstacle the surface's plane and variance if that passes near `returns`, a position
  /// from its grid point. Otherwise it is left with no facet.
  void fit(Obstacle& obstacle, int bit, Float3 returns);

  /// The block's points that the sums hold to be free, or to be within `slack` steps of that.
  Mask free_points(int slack);

 private:
  /// For an offset that is in the block, or one step out of it along one axis.
  kernels::Moments sums_at(Int3 offset);
  float mean_at(Int3 offset);
  void read_own_means();

  const Map& map_;
  Int3 key_;
  /// Its own block, then the six beside it, found when they are first needed.
  std::array<const Store<kernels::Moments>::Block*, 7> blocks_{};
  unsigned found_ = 0;
  /// Those of its own block, once they have been read.
  std::array<float, kernels::kBlockPoints> means_;
  bool has_means_ = false;
};

}  // namespace gpblox::host
