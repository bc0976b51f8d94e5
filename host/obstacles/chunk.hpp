#pragma once

#include <array>
#include <memory>
#include <vector>

#include "host/change_log.hpp"
#include "host/obstacles/block.hpp"

namespace gpblox::host {

/// The live obstacles of a chunk, as rows of bytes for vector code to search. A row may be read
/// past its end.
struct PieceIndex {
  /// Rows of a block's pieces: the box's low and high corners in kPieceSteps from the block's
  /// lowest corner, then the facet's direction and shift, raised by 128.
  static constexpr int kPieceRows = 10;
  static constexpr float kPieceSteps = 64;
  /// Rows of the chunk's blocks: low and high corners, in kBoundSteps from kBoundMargin before it.
  static constexpr int kBoundRows = 6;
  static constexpr float kBoundSteps = 12;
  static constexpr float kBoundMargin = 2;

  static constexpr kernels::Box kNoBox{{1 << 30, 1 << 30, 1 << 30},
                                       {-(1 << 30), -(1 << 30), -(1 << 30)}};

  /// The pieces of one block.
  struct Run {
    std::uint16_t first;
    std::uint8_t count, block;
  };

  Mask blocks = 0;        ///< Those with live obstacles,
  std::vector<Run> runs;  ///< and a run for each.
  std::vector<std::uint8_t> bounds, pieces;
  kernels::Box box = kNoBox;  ///< Grid points whose voxels hold all the pieces.
};

/// The obstacle layer in 16 × 16 × 16 voxels. It never changes, so readers need no lock: an edit
/// makes a new one.
class Chunk {
 public:
  /// What is known of the voxels of one block.
  struct Masks {
    Mask seen = 0, hidden = 0, live = 0;

    Mask free() const { return seen & ~hidden & ~live; }
  };

  explicit Chunk(Int3 key) : key_(key) {}

  Int3 key() const { return key_; }
  Int3 block_key(int bit) const { return first_point(key_) + kernels::offset_of(bit); }

  /// Blocks are named by their bit in the chunk.
  Masks masks(int block) const {
    const Mask seen = seen_[static_cast<std::size_t>(block)];
    if ((paged_ & kernels::only(block)) == 0) return {seen};
    return {seen, page(block).hidden, page(block).live};
  }
  /// For a voxel that is present.
  const Obstacle& at(int block, int bit) const {
    return cells_[page(block).first +
                  static_cast<std::size_t>(kernels::rank(page(block).present, bit))];
  }
  void read(int block, ObstacleBlock& out) const;

  /// The blocks that a ray can still change: all but those that are plainly free.
  Mask unsettled() const;
  /// The blocks that hold anything.
  Mask used() const;
  const PieceIndex& index() const { return index_; }
  std::size_t bytes() const;

  /// Calls `change` on each of some blocks in order, which returns whether it changed that block.
  /// The result is null if none did.
  template <class Change>
  std::shared_ptr<const Chunk> edited(Mask blocks, Change change) const {
    thread_local ObstacleBlock block;
    Chunk* draft = nullptr;
    int copied = 0;
    kernels::for_each_bit(blocks, [&](int bit) {
      read(bit, block);
      if (!change(block)) return;
      if (draft == nullptr) draft = &start_draft();
      draft->copy_blocks(*this, copied, bit);
      draft->append(bit, block);
      copied = bit + 1;
    });
    if (draft == nullptr) return nullptr;
    draft->copy_blocks(*this, copied, kernels::kBlockPoints);
    return draft->sealed();
  }

 private:
  /// For a block with obstacles or hidden voxels, now or in the past.
  struct Page {
    Mask present, live, hidden;
    Time hidden_at;
    std::uint32_t first;
  };

  const Page& page(int block) const {
    return pages_[static_cast<std::size_t>(kernels::rank(paged_, block))];
  }

  /// A chunk of this thread's own to collect blocks in, so that the result takes no spare memory.
  Chunk& start_draft() const;
  void copy_blocks(const Chunk& from, int first, int end);
  void append(int bit, const ObstacleBlock& block);
  std::shared_ptr<const Chunk> sealed() const;
  void build_index();

  Int3 key_;
  Mask paged_ = 0;
  std::array<Mask, kernels::kBlockPoints> seen_{};
  std::vector<Page> pages_;
  std::vector<Obstacle> cells_;
  PieceIndex index_;
};

}  // namespace gpblox::host
