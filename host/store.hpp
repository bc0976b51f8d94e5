#pragma once

#include <tbb/parallel_for.h>

#include <algorithm>
#include <atomic>
#include <vector>

#include "host/cell_block.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox::host {

/// Blocks that have `key`, `present` and `nth()`, as a list in canonical order.
template <class Block>
auto list_in_order(std::vector<const Block*> blocks) {
  std::sort(blocks.begin(), blocks.end(), [](auto* a, auto* b) { return a->key < b->key; });
  kernels::BlockList<decltype(blocks[0]->nth(0))> list;
  std::size_t cells = 0;
  for (const Block* block : blocks)
    cells += static_cast<std::size_t>(kernels::count_bits(block->present));
  list.cells.reserve(cells);
  for (const Block* block : blocks) {
    if (block->present == 0) continue;
    list.blocks.push_back({block->key, block->present});
    for (int i = 0; i < kernels::count_bits(block->present); ++i)
      list.cells.push_back(block->nth(i));
  }
  return list;
}

/// The sum of all batches for one kind of cell, over an unbounded grid. A block stores only the
/// points whose sums are not all zero, so a batch that is taken out again leaves no trace.
template <class Cell>
class Store {
 public:
  struct Block : CellBlock<Cell> {
    using CellBlock<Cell>::CellBlock;

    Mask touched = 0;  ///< Added to since the last take_touched().
  };

  /// A large map's blocks are rarely in the cache, so it finds them all first, and then asks for
  /// each one's cells ahead of their turn. Threads share that, unless a block is listed twice.
  void add(const kernels::BlockList<Cell>& list) {
    additions_.clear();
    std::size_t grain = 512;
    const Cell* next = list.cells.data();
    for (const auto& [key, mask] : list.blocks) {
      const std::uint32_t number = index_.insert(key);
      if (number == blocks_.size()) grow(key);
      const std::uint32_t earlier =
          std::exchange(latest_[number], static_cast<std::uint32_t>(additions_.size()));
      if (earlier < additions_.size() && additions_[earlier].number == number)
        grain = list.blocks.size();
      if (blocks_[number].touched == 0 && mask != 0) touched_.push_back(number);
      blocks_[number].touched |= mask;
      additions_.push_back({number, mask, next});
      next += kernels::count_bits(mask);
    }
    std::atomic<std::size_t> bytes{cell_bytes_};
    std::atomic<std::size_t> points{points_};
    tbb::parallel_for(
        tbb::blocked_range<std::size_t>(0, additions_.size(), grain), [&](auto range) {
          std::size_t more_bytes = 0;  // These wrap around for a loss.
          std::size_t more_points = 0;
          for (std::size_t i = range.begin(); i < range.end(); ++i) {
            if (i + 4 < range.end()) blocks_[additions_[i + 4].number].prefetch();
            Block& block = blocks_[additions_[i].number];
            const std::size_t old_bytes = block.bytes();
            const int old_points = kernels::count_bits(block.present);
            block.add(additions_[i].mask, additions_[i].cells);
            more_bytes += block.bytes() - old_bytes;
            more_points +=
                static_cast<std::size_t>(kernels::count_bits(block.present) - old_points);
          }
          bytes += more_bytes;
          points += more_points;
        });
    cell_bytes_ = bytes;
    points_ = points;
  }

  /// Null if nothing in the block was ever observed.
  const Block* find_block(Int3 key) const {
    const std::uint32_t number = index_.find(key);
    return number == kernels::GridIndex::kAbsent ? nullptr : &blocks_[number];
  }

  /// The place of one of its blocks in blocks().
  std::uint32_t number_of(const Block& block) const {
    return static_cast<std::uint32_t>(&block - blocks_.data());
  }

  /// Zeros if the point was never observed.
  Cell at(Int3 point) const {
    const Block* block = find_block(kernels::block_of(point));
    return block == nullptr ? Cell{} : block->at(kernels::bit_of(point));
  }

  /// Blocks keep their number for good.
  const std::vector<Block>& blocks() const { return blocks_; }
  std::size_t points() const { return points_; }
  std::size_t bytes() const {
    constexpr std::size_t kOverhead = 64;  // Of the index and the allocator.
    return cell_bytes_ + blocks_.capacity() * (sizeof(Block) + kOverhead);
  }

  /// Calls `visit(number, touched_mask)` for each block added to since the last call.
  template <class Visit>
  void take_touched(Visit visit) {
    for (const std::uint32_t number : touched_) {
      visit(number, std::exchange(blocks_[number].touched, 0));
    }
    touched_.clear();
  }

  /// Calls `visit(number)` for each block of the latest add().
  template <class Visit>
  void for_each_latest(Visit visit) const {
    for (const Addition& addition : additions_) visit(addition.number);
  }

  /// Everything, in an order that does not depend on how it arrived.
  kernels::BlockList<Cell> sorted() const {
    std::vector<const Block*> order;
    order.reserve(blocks_.size());
    for (const Block& block : blocks_) order.push_back(&block);
    return list_in_order(std::move(order));
  }

 private:
  struct Addition {
    std::uint32_t number;
    Mask mask;
    const Cell* cells;
  };

  /// By a quarter, as doubling would leave a large map with much to spare.
  void grow(Int3 key) {
    if (blocks_.size() == blocks_.capacity()) blocks_.reserve(16 + blocks_.size() * 5 / 4);
    blocks_.emplace_back(key);
    latest_.push_back(0);
  }

  kernels::GridIndex index_;
  std::vector<Block> blocks_;
  std::vector<std::uint32_t> latest_;  ///< Each block's place in `additions_`, perhaps out of date.
  std::vector<std::uint32_t> touched_;
  std::size_t points_ = 0;
  std::size_t cell_bytes_ = 0;
  std::vector<Addition> additions_;  ///< Kept between calls for its memory only.
};

/// Looks up points that mostly lie near the one before.
template <class Cell>
class StoreReader {
 public:
  explicit StoreReader(const Store<Cell>& store) : store_(store) {}

  Cell at(Int3 point) {
    const Int3 key = kernels::block_of(point);
    auto& [known, block] =
        recent_[static_cast<std::size_t>((key.x & 1) | (key.y & 1) << 1 | (key.z & 1) << 2)];
    if (known != key) block = store_.find_block(known = key);
    return block == nullptr ? Cell{} : block->at(kernels::bit_of(point));
  }

 private:
  struct Entry {
    Int3 key = kernels::splat(INT32_MAX);
    const typename Store<Cell>::Block* block = nullptr;
  };

  const Store<Cell>& store_;
  std::array<Entry, 8> recent_;
};

}  // namespace gpblox::host
