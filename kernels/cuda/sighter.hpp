#pragma once

#include "kernels/cuda/layers.hpp"

namespace gpblox::kernels::cuda {

/// A block after a frame, before it has its place in a chunk.
struct BlockDraft {
  bool is_changed;  ///< If not, the rest is not written.
  bool is_news;
  BlockSpace space;
  Mask held;  ///< It has a cell for each of these,
  int first;  ///< from this one on.
  Mask present, live, cleared;
};

/// Adds frames to the obstacles, with two launches and one synchronisation.
class Sighter {
 public:
  explicit Sighter(const Stream& stream) : stream_(stream) {}

  Sighted sight(const LayerView& geometry, const SightingWork& work);

 private:
  const Stream& stream_;

  // Kept between calls for their memory only.
  Parcel parcel_;
  std::vector<int> first_extents_;
  DeviceBuffer<BlockDraft> drafts_;
  DeviceBuffer<Obstacle> cells_;
  PinnedBuffer<ChunkOutcome> outcomes_;
  PinnedBuffer<std::uint64_t> images_;
};

}  // namespace gpblox::kernels::cuda
