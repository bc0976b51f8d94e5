#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "host/obstacles/chunk.hpp"
#include "kernels/span.hpp"

namespace gpblox::host {

/// A chunk that is kept out of memory.
class SpilledChunk {
 public:
  explicit SpilledChunk(const Chunk& chunk) : box(chunk.image().box) {}
  SpilledChunk(const SpilledChunk&) = delete;
  SpilledChunk& operator=(const SpilledChunk&) = delete;
  virtual ~SpilledChunk() = default;

  /// Any thread may call it.
  virtual std::shared_ptr<const Chunk> open() const = 0;

  const kernels::Box box;
};

/// One of the two, or neither for no chunk.
struct ChunkPlace {
  std::shared_ptr<const Chunk> resident;
  std::shared_ptr<const SpilledChunk> spilled;

  /// Good while the tree lasts. It shares no count for a resident chunk, as readers would contend
  /// for it.
  std::shared_ptr<const Chunk> open() const {
    return spilled ? spilled->open()
                   : std::shared_ptr<const Chunk>(std::shared_ptr<void>(), resident.get());
  }
};

/// All the chunks of an obstacle layer at one moment, under nodes of 4 × 4 × 4 children.
///
/// It never changes. A later moment shares every node and chunk that is still the same, so making
/// one costs what has changed, whatever the size of the map, and any thread may read any of them.
class ObstacleTree {
 public:
  struct Node {
    int level;    ///< Each child spans 4^level chunks a side.
    Int3 corner;  ///< Its first chunk.
    Mask present = 0;
    std::vector<std::shared_ptr<const Node>> nodes;  ///< The children above level 0,
    std::vector<ChunkPlace> chunks;                  ///< and at it.
    /// Six rows that may be read past their end: the corners of each child's `box`.
    std::vector<std::int32_t> bounds;
    /// Grid points whose voxels hold all its live obstacles. It is inside out if there are none.
    kernels::Box box{};
    std::size_t bytes = 0;                  ///< Of its resident chunks.
    mutable kernels::DeviceCopy on_device;  ///< As for a Chunk.
  };

  struct Entry {
    Int3 key;
    ChunkPlace place;  ///< Empty to take it out.
  };

  /// Each key may be listed once.
  ObstacleTree with(std::vector<Entry> entries) const;

  /// Null if nothing is known there.
  std::shared_ptr<const Chunk> find(Int3 key) const {
    const ChunkPlace* place = place_of(key);
    return place == nullptr ? nullptr : place->open();
  }
  /// Whether it has this very chunk in memory.
  bool holds(const Chunk& chunk) const {
    const ChunkPlace* place = place_of(chunk.key());
    return place != nullptr && place->resident.get() == &chunk;
  }
  std::vector<const Chunk*> in_memory() const;

  /// Calls `visit` on each chunk, skipping the cubes for which `enters(first_point, side)` is
  /// false.
  template <class Enters, class Visit>
  void for_each(Enters enters, Visit visit) const {
    if (top_ != nullptr) descend(*top_, enters, visit);
  }

  /// The lowest node that holds everything, or null.
  const Node* top() const { return top_; }
  std::size_t bytes() const { return root_ ? root_->bytes : 0; }

 private:
  const ChunkPlace* place_of(Int3 key) const;

  template <class Enters, class Visit>
  // NOLINTNEXTLINE(misc-no-recursion): at most 13 levels.
  static void descend(const Node& node, Enters& enters, Visit& visit) {
    const int chunks = 1 << 2 * node.level;
    std::size_t child = 0;
    for (Mask left = node.present; left != 0; left &= left - 1, ++child) {
      const Int3 first = node.corner + kernels::offset_of(kernels::lowest_bit(left)) * chunks;
      // Cubes near the root reach beyond the grid.
      if (node.level < 10 && !enters(first * kChunkSide, chunks * kChunkSide)) continue;
      if (node.level == 0) {
        visit(*node.chunks[child].open());
      } else {
        descend(*node.nodes[child], enters, visit);
      }
    }
  }

  std::shared_ptr<const Node> root_;
  const Node* top_ = nullptr;
};

/// Looks up voxels that mostly lie near the one before.
class VoxelReader {
 public:
  explicit VoxelReader(const ObstacleTree& tree) : tree_(tree) {}

  Chunk::Masks block(Int3 key) {
    const Chunk* chunk = chunk_of(key);
    return chunk == nullptr ? Chunk::Masks{} : chunk->masks(kernels::bit_of(key));
  }

  /// Null if nothing is known there. It is good until the next call.
  const Chunk* chunk_of(Int3 block) {
    if (kernels::block_of(block) != key_) chunk_ = tree_.find(key_ = kernels::block_of(block));
    return chunk_.get();
  }

  /// With the voxel's own bit alone.
  Chunk::Masks at(Int3 point) {
    return block(kernels::block_of(point)).only_at(kernels::bit_of(point));
  }

  bool is_free(Int3 point) { return at(point).free() != 0; }

  /// Null unless it is live. It is good until the next call.
  const Obstacle* obstacle(Int3 point) {
    if (at(point).live == 0) return nullptr;
    return &chunk_->at(kernels::bit_of(kernels::block_of(point)), kernels::bit_of(point));
  }

 private:
  const ObstacleTree& tree_;
  Int3 key_ = kernels::splat(INT32_MAX);
  std::shared_ptr<const Chunk> chunk_;
};

}  // namespace gpblox::host
