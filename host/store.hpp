#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "kernels/grid_index.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::host {

using kernels::Int3;
using kernels::Mask;

/// The sum of all batches for one kind of cell, over an unbounded grid. A block stores only the
/// points that were observed.
template <class Cell>
class Store {
 public:
  struct Block {
    Int3 key;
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

  void add(const kernels::BlockList<Cell>& list) {
    const Cell* next = list.cells.data();
    for (const auto& [key, mask] : list.blocks) {
      const std::uint32_t number = index_.insert(key);
      if (number == blocks_.size()) blocks_.push_back({key, 0, 0, {}});
      Block& block = blocks_[number];
      if ((mask & ~block.present) != 0) widen(block, mask | block.present);
      touch(number, mask);
      if (mask == block.present) {
        for (Cell& cell : block.cells) accumulate(cell, *next++);
        continue;
      }
      kernels::for_each_bit(mask, [&](int bit) {
        accumulate(block.cells[static_cast<std::size_t>(kernels::rank(block.present, bit))],
                   *next++);
      });
    }
  }

  /// Null if nothing in the block was ever observed.
  const Block* find_block(Int3 key) const {
    const std::uint32_t number = index_.find(key);
    return number == kernels::GridIndex::kAbsent ? nullptr : &blocks_[number];
  }

  /// Null if the point was never observed.
  const Cell* find(Int3 point) const {
    const Block* block = find_block(kernels::block_of(point));
    return block == nullptr ? nullptr : block->find(kernels::bit_of(point));
  }

  /// Marks points of one of its blocks as if they had been added to.
  void touch(const Block& block, Mask mask) {
    touch(static_cast<std::uint32_t>(&block - blocks_.data()), mask & block.present);
  }

  /// Blocks keep their number for good.
  const std::vector<Block>& blocks() const { return blocks_; }
  std::size_t points() const { return points_; }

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
    std::sort(order.begin(), order.end(), [](auto* a, auto* b) { return a->key < b->key; });
    kernels::BlockList<Cell> list;
    list.cells.reserve(points_);
    for (const Block* block : order) {
      list.blocks.push_back({block->key, block->present});
      list.cells.insert(list.cells.end(), block->cells.begin(), block->cells.end());
    }
    return list;
  }

 private:
  void touch(std::uint32_t number, Mask mask) {
    if (blocks_[number].touched == 0 && mask != 0) touched_.push_back(number);
    blocks_[number].touched |= mask;
  }

  /// Wraps around rather than overflow, which only a forged file could make it do.
  static void accumulate(Cell& cell, const Cell& more) {
    for (const auto sum : Cell::sums()) {
      cell.*sum = static_cast<std::int64_t>(static_cast<std::uint64_t>(cell.*sum) +
                                            static_cast<std::uint64_t>(more.*sum));
    }
  }

  void widen(Block& block, Mask present) {
    std::vector<Cell> cells(static_cast<std::size_t>(kernels::count_bits(present)));
    const Cell* next = block.cells.data();
    kernels::for_each_bit(block.present, [&](int bit) {
      cells[static_cast<std::size_t>(kernels::rank(present, bit))] = *next++;
    });
    points_ += cells.size() - block.cells.size();
    block.cells = std::move(cells);
    block.present = present;
  }

  kernels::GridIndex index_;
  std::vector<Block> blocks_;
  std::vector<std::uint32_t> touched_;
  std::size_t points_ = 0;
};

template <class Cell>
kernels::BlockList<Cell> sorted(const kernels::BlockList<Cell>& list) {
  Store<Cell> store;
  store.add(list);
  return store.sorted();
}

/// A batch in canonical order.
inline kernels::Statistics sorted(const kernels::Statistics& batch) {
  kernels::Statistics all{sorted(batch.geometry), sorted(batch.color), sorted(batch.free_space), {}};
  for (const auto& [label, list] : batch.classes) all.classes[label] = sorted(list);
  return all;
}

}  // namespace gpblox::host
