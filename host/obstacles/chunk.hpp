#pragma once

#include <memory>
#include <vector>

#include "host/layers/regions.hpp"
#include "host/obstacles/block.hpp"
#include "kernels/obstacles/chunk_image.hpp"

namespace gpblox::host {

using kernels::ChunkImage;

/// A ChunkImage in the host's memory. It never changes, so readers need no lock: an edit makes a
/// new one.
class Chunk {
 public:
  using Masks = kernels::BlockMasks;

  /// An empty one.
  explicit Chunk(Int3 key);
  /// With room for all that the header announces, which is left unwritten.
  explicit Chunk(const ChunkImage& header);
  /// A copy of a whole image. `original` is null unless a device has made it.
  Chunk(const ChunkImage& image, std::vector<Mark> marks, kernels::DeviceCopy original);

  const ChunkImage& image() const { return *image_; }
  /// Those of all its blocks in turn. No kernel reads them.
  const std::vector<Mark>& marks() const { return marks_; }
  kernels::Span<const Mark> marks_of(int block) const;
  Int3 key() const { return image_->key; }
  Int3 block_key(int bit) const { return image_->block_key(bit); }

  /// Blocks are named by their bit in the chunk.
  Masks masks(int block) const { return image_->masks(block); }
  /// For a voxel that is present.
  const Obstacle& at(int block, int bit) const { return image_->at(block, bit); }
  void read(int block, ObstacleBlock& out) const;

  /// The blocks that a ray can still change.
  Mask unsettled() const;
  /// The blocks that hold anything.
  Mask used() const;
  bool is_empty() const { return image_->paged == 0 && used() == 0; }
  std::size_t bytes() const;

  /// Calls `change` on each of some blocks in order, which returns whether it changed that block.
  /// The result is null if none did.
  template <class Change>
  std::shared_ptr<const Chunk> edited(Mask blocks, Change change) const {
    thread_local ObstacleBlock block;
    Draft* draft = nullptr;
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
    return draft->sealed(image());
  }

  /// Null until a device needs it. ObstacleDevice::copies guards it.
  mutable kernels::DeviceCopy on_device;

 private:
  struct Draft {
    ChunkImage header;
    std::vector<ChunkImage::Page> pages;
    std::vector<Obstacle> cells;
    std::vector<Mark> marks;
    Mask appended = 0;

    void copy_blocks(const Chunk& chunk, int first, int end);
    void append(int bit, const ObstacleBlock& block);
    void add_page(int bit, ChunkImage::Page page, const Obstacle* its_cells);
    std::shared_ptr<const Chunk> sealed(const ChunkImage& old) const;
  };

  void keep(std::vector<Mark> marks);
  /// The first mark of this block or a later one.
  std::vector<Mark>::const_iterator marks_from(int block) const;

  struct Free {
    void operator()(ChunkImage* image) const { ::operator delete(image); }
  };

  /// One of this thread's own, so that the result takes no spare memory.
  Draft& start_draft() const;

  std::unique_ptr<ChunkImage, Free> image_;
  std::vector<Mark> marks_;
  Mask marked_ = 0;  ///< The blocks that have any.
};

}  // namespace gpblox::host
