// Where rays meet the surface, going by the training values alone, which takes no GP. Lengths are
// in voxels.
#pragma once

#include <optional>

#include "host/layer.hpp"
#include "kernels/sight/lens.hpp"

namespace gpblox {

/// For each tile of an image, the ranges between which its rays can cross a surface.
class RangeBounds {
 public:
  struct Interval {
    float near = HUGE_VALF, far = 0;
  };

  RangeBounds(const host::Layer& layer, const kernels::DepthJob& view, float range);

  Interval at(int u, int v) const {
    return tiles_[kernels::index_of(u >> kTileBits, v >> kTileBits, columns_)];
  }

 private:
  static constexpr int kTileBits = 2;

  int columns_;
  std::vector<Interval> tiles_;
};

/// Walks rays that mostly lie near the one before. Positions are from the view's origin.
class RayWalker {
 public:
  RayWalker(const host::Layer& layer, const kernels::GridPose& pose)
      : layer_(layer), sums_(layer.store()), pose_(pose) {}

  /// The range of the next crossing from the front to the back of a surface. It moves `walked`
  /// there.
  std::optional<float> next_crossing(kernels::Float3 direction, float& walked, float end);

 private:
  struct Entry {
    kernels::Int3 key = kernels::splat(INT32_MAX);
    kernels::Mask active = 0, negative = 0;
  };

  const Entry& block_at(kernels::Int3 key);
  float refine(kernels::Float3 direction, float range);

  const host::Layer& layer_;
  host::StoreReader<kernels::Moments> sums_;
  kernels::GridPose pose_;
  std::array<Entry, 512> recent_;
};

}  // namespace gpblox
