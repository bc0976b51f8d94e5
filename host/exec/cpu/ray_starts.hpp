// Where rays meet the surface, going by the training values alone, which takes no GP. Lengths are
// in voxels.
#pragma once

#include "host/gp/layer_gp.hpp"
#include "kernels/sight/lens.hpp"
#include "kernels/surface/rays.hpp"

namespace gpblox::host {

/// For each tile of an image, the ranges between which its rays can cross a surface.
class RangeBounds {
 public:
  struct Interval {
    float near = HUGE_VALF, far = 0;
  };

  RangeBounds(const LayerGp& layer, const kernels::RayView& view);

  Interval at(int u, int v) const {
    return tiles_[kernels::index_of(u >> kTileBits, v >> kTileBits, columns_)];
  }

 private:
  static constexpr int kTileBits = 2;

  int columns_;
  std::vector<Interval> tiles_;
};

/// The `Points` of rays that mostly lie near the one before.
class RayPoints {
 public:
  explicit RayPoints(const LayerGp& layer) : layer_(layer), sums_(layer.sums()) {}

  kernels::BlockSigns signs_of(kernels::Int3 key) {
    Entry& entry =
        recent_[static_cast<std::size_t>((key.x & 7) | (key.y & 7) << 3 | (key.z & 7) << 6)];
    if (entry.key != key) {
      const TrainingBlock* block = layer_.training_block(key);
      entry = block == nullptr ? Entry{key, {}} : Entry{key, {block->active, block->negative}};
    }
    return entry.signs;
  }

  kernels::PointSums sums_at(kernels::Int3 point) {
    return kernels::PointSums::of(sums_.at(point));
  }

 private:
  struct Entry {
    kernels::Int3 key = kernels::splat(INT32_MAX);
    kernels::BlockSigns signs;
  };

  const LayerGp& layer_;
  StoreReader<kernels::Moments> sums_;
  std::array<Entry, 512> recent_;
};

}  // namespace gpblox::host
