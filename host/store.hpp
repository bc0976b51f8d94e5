#pragma once

#include <tbb/parallel_for.h>

#include <algorithm>
#include <atomic>
#include <utility>
#include <vector>

#include "kernels/grid_index.hpp"
#include "kernels/span.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::host {

using kernels::Int3;
using kernels::Mask;

// Sums wrap around rather than overflow, which only forged data could make them do.

template <class Cell>
void accumulate(Cell& cell, const Cell& more) {
  for (const auto sum : Cell::sums()) {
    cell.*sum = static_cast<std::int64_t>(static_cast<std::uint64_t>(cell.*sum) +
                                          static_cast<std::uint64_t>(more.*sum));
  }
}

template <class Cell>
Cell difference(Cell cell, const Cell& less) {
  for (const auto sum : Cell::sums()) {
    cell.*sum = static_cast<std::int64_t>(static_cast<std::uint64_t>(cell.*sum) -
                                          static_cast<std::uint64_t>(less.*sum));
  }
  return cell;
}

/// Lays out a block's cells, one per bit of `present`, for the mask `wanted`. New ones are zero.
template <class Cell>
void repack(std::vector<Cell>& cells, Mask& present, Mask wanted) {
  if (wanted == present) return;
  std::vector<Cell> packed(static_cast<std::size_t>(kernels::count_bits(wanted)));
  kernels::for_each_bit(present & wanted, [&](int bit) {
    packed[static_cast<std::size_t>(kernels::rank(wanted, bit))] =
        cells[static_cast<std::size_t>(kernels::rank(present, bit))];
  });
  cells = std::move(packed);
  present = wanted;
}

/// Blocks that have `key`, `present` and `cells`, as a list in canonical order.
template <class Block>
auto list_in_order(std::vector<const Block*> blocks) {
  std::sort(blocks.begin(), blocks.end(), [](auto* a, auto* b) { return a->key < b->key; });
  kernels::BlockList<typename decltype(Block::cells)::value_type> list;
  std::size_t cells = 0;
  for (const Block* block : blocks) cells += block->cells.size();
  list.cells.reserve(cells);
  for (const Block* block : blocks) {
    if (block->present == 0) continue;
    list.blocks.push_back({block->key, block->present});
    list.cells.insert(list.cells.end(), block->cells.begin(), block->cells.end());
  }
  return list;
}

/// The sum of all batches for one kind of cell, over an unbounded grid. A block stores only the
/// points whose sums are not all zero, so a batch that is taken out again leaves no trace.
template <class Cell>
class Store {
 public:
  struct Block {
    Int3 key;
    std::uint32_t addition;  ///< Its latest place in `additions_`, which may be out of date.
    Mask present = 0;
    Mask touched = 0;         ///< Added to since the last take_touched().
    std::vector<Cell> cells;  ///< One per present point.

    const Cell& at(int bit) const {
      return cells[static_cast<std::size_t>(kernels::rank(present, bit))];
    }
    const Cell* find(int bit) const {
      return (present & kernels::only(bit)) != 0 ? &at(bit) : nullptr;
    }
  };

  /// A large map's blocks are rarely in the cache, so it finds them all first, and then asks for
  /// each one's cells ahead of their turn. Threads share that, unless a block is listed twice.
  void add(const kernels::BlockList<Cell>& list) {
    additions_.clear();
    std::size_t grain = 512;
    const Cell* next = list.cells.data();
    for (const auto& [key, mask] : list.blocks) {
      const std::uint32_t number = index_.insert(key);
      if (number == blocks_.size()) blocks_.push_back({key, 0, 0, 0, {}});
      const std::uint32_t earlier =
          std::exchange(blocks_[number].addition, static_cast<std::uint32_t>(additions_.size()));
      if (earlier < additions_.size() && additions_[earlier].number == number)
        grain = list.blocks.size();
      touch(number, mask);
      additions_.push_back({number, mask, next});
      next += kernels::count_bits(mask);
    }
    std::atomic<std::size_t> points{points_};
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, additions_.size(), grain),
                      [&](auto range) {
                        std::size_t gained = 0;  // It wraps around for a loss.
                        for (std::size_t i = range.begin(); i < range.end(); ++i) {
                          if (i + 4 < range.end()) prefetch(additions_[i + 4]);
                          Block& block = blocks_[additions_[i].number];
                          gained -= block.cells.size();
                          add_to(block, additions_[i].mask, additions_[i].cells);
                          gained += block.cells.size();
                        }
                        points += gained;
                      });
    points_ = points;
  }

  /// Null if nothing in the block was ever observed.
  const Block* find_block(Int3 key) const {
    const std::uint32_t number = index_.find(key);
    return number == kernels::GridIndex::kAbsent ? nullptr : &blocks_[number];
  }

  /// The place of one of its blocks in blocks().
  std::size_t number_of(const Block& block) const {
    return static_cast<std::size_t>(&block - blocks_.data());
  }

  /// Null if the point was never observed.
  const Cell* find(Int3 point) const {
    const Block* block = find_block(kernels::block_of(point));
    return block == nullptr ? nullptr : block->find(kernels::bit_of(point));
  }

  /// Marks points of one of its blocks as if they had been added to.
  void touch(const Block& block, Mask mask) {
    touch(static_cast<std::uint32_t>(number_of(block)), mask & block.present);
  }

  /// Blocks keep their number for good.
  const std::vector<Block>& blocks() const { return blocks_; }
  std::size_t points() const { return points_; }
  std::size_t bytes() const {
    return points_ * sizeof(Cell) + blocks_.capacity() * (sizeof(Block) + 64);
  }

  /// Calls `visit(number, touched_mask)` for each block added to since the last call.
  template <class Visit>
  void take_touched(Visit visit) {
    for (const std::uint32_t number : touched_) {
      visit(number, std::exchange(blocks_[number].touched, 0));
    }
    touched_.clear();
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

  void touch(std::uint32_t number, Mask mask) {
    if (blocks_[number].touched == 0 && mask != 0) touched_.push_back(number);
    blocks_[number].touched |= mask;
  }

  void prefetch(const Addition& addition) const {
    const Block& block = blocks_[addition.number];
    const int first =
        kernels::rank(block.present, kernels::lowest_bit(addition.mask | kernels::only(63)));
    kernels::prefetch(block.cells.data() + first,
                      static_cast<std::size_t>(kernels::count_bits(addition.mask & block.present)));
  }

  static void add_to(Block& block, Mask mask, const Cell* next) {
    repack(block.cells, block.present, mask | block.present);
    bool emptied = false;
    const auto add_next = [&](Cell& cell) {
      accumulate(cell, *next++);
      emptied |= cell.weight == 0;
    };
    if (mask == block.present) {
      for (Cell& cell : block.cells) add_next(cell);
    } else {
      kernels::for_each_bit(mask, [&](int bit) {
        add_next(block.cells[static_cast<std::size_t>(kernels::rank(block.present, bit))]);
      });
    }
    if (emptied) drop_zeros(block);
  }

  static void drop_zeros(Block& block) {
    Mask kept = 0;
    kernels::for_each_bit(block.present, [&](int bit) {
      for (const auto sum : Cell::sums()) kept |= static_cast<Mask>(block.at(bit).*sum != 0) << bit;
    });
    repack(block.cells, block.present, kept);
  }

  kernels::GridIndex index_;
  std::vector<Block> blocks_;
  std::vector<std::uint32_t> touched_;
  std::size_t points_ = 0;
  std::vector<Addition> additions_;  ///< Kept between calls for its memory only.
};

}  // namespace gpblox::host
