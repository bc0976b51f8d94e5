#pragma once

#include "kernels/cuda/layers.hpp"
#include "kernels/obstacles/chunk_image.hpp"
#include "kernels/obstacles/sighting.hpp"

namespace gpblox::kernels::cuda {

/// What a frame is to do to one chunk.
struct ChunkSighting {
  Int3 key;
  int first_hit;  ///< Its first block among the Sight's hits.
  Mask hit;       ///< Its blocks that have those.
  /// Both on the device. The first is null for a chunk that is new.
  const ChunkImage* old;
  ChunkImage* fresh;
  std::size_t first_word;  ///< Of its copy among Sighted::images.
};

struct SightingWork {
  const Sight& sight;
  int count;
  Time time;
  bool is_late;
  int dimensions;
  Span<const ChunkSighting> chunks;
  /// Bounds on all the fresh chunks together.
  std::size_t words, cells;
};

struct ChunkOutcome {
  Mask changed;  ///< Blocks. Without any, the fresh chunk has not been written.
  Mask news;
  Mask blocks_cleared;
  Mask cleared[kBlockPoints];  ///< Written for those blocks alone.
};

/// In host memory, and good until the next frame.
struct Sighted {
  const ChunkOutcome* outcomes;
  const std::uint64_t* images;
};

/// A block after a frame, before it has its place in a chunk.
struct BlockDraft {
  bool is_changed;  ///< If not, the rest is not written.
  bool is_news;
  Tally tally;
  Time dropped_until;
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
