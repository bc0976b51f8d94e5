#pragma once

#include <tbb/parallel_for.h>

#include <algorithm>
#include <atomic>
#include <map>
#include <numeric>
#include <vector>

#include "host/layers/cell_block.hpp"
#include "host/layers/regions.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox::host {

/// What a batch added to one block of a store.
struct BlockAddition {
  std::uint32_t number;
  bool is_new;
  Mask mask;
  std::size_t first_cell;  ///< In the batch.
};

/// One layer: the sum of all batches for one kind of cell, over an unbounded grid. A block stores
/// only the points whose sums are not all zero, so a batch that is taken out again leaves no trace.
template <class Cell>
class Store {
 public:
  using CellType = Cell;
  using Block = CellBlock<Cell>;

  /// A large map's blocks are rarely in the processor's cache, so all are found first, and their
  /// cells are then prefetched. Threads share the adding, unless a block is listed twice.
  void add(const kernels::BlockList<Cell>& list) {
    additions_.clear();
    std::size_t grain = 512;
    std::size_t next = 0;
    for (const auto& [key, mask] : list.blocks) {
      const std::size_t known = index_.size();
      const std::uint32_t number = index_.insert(key);
      const bool is_new = index_.size() > known;
      if (is_new) start_block(number, key);
      const std::uint32_t earlier =
          std::exchange(latest_[number], static_cast<std::uint32_t>(additions_.size()));
      if (earlier < additions_.size() && additions_[earlier].number == number)
        grain = list.blocks.size();
      additions_.push_back({number, is_new, mask, next});
      next += static_cast<std::size_t>(kernels::count_bits(mask));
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
            block.add(additions_[i].mask, list.cells.data() + additions_[i].first_cell);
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

  /// The blocks of the latest add(), for caches to follow.
  const std::vector<BlockAddition>& latest() const { return additions_; }

  /// Frees the empty blocks of a region, and calls `released(key)` for each.
  template <class Released>
  void release(Int3 region, Released released) {
    const auto found = regions_.find(region);
    if (found == regions_.end()) return;
    std::vector<std::uint32_t>& numbers = found->second;
    const auto release_block = [&](std::uint32_t number) {
      if (blocks_[number].present != 0) return false;
      index_.erase(blocks_[number].key);
      released(blocks_[number].key);
      return true;
    };
    numbers.erase(std::remove_if(numbers.begin(), numbers.end(), release_block), numbers.end());
    if (numbers.empty()) regions_.erase(found);
  }

  /// Whether most of its arrays are room that released blocks have left.
  bool is_sparse() const { return blocks_.size() > 64 + 4 * block_count(); }

  /// Gives that room back. The blocks get new numbers.
  void compact() {
    Store kept;
    for (const auto& [region, numbers] : regions_) {
      for (const std::uint32_t number : numbers) {
        const Int3 key = blocks_[number].key;
        kept.start_block(kept.index_.insert(key), key);
        kept.blocks_.back() = std::move(blocks_[number]);
      }
    }
    kept.points_ = points_;
    kept.cell_bytes_ = cell_bytes_;
    *this = std::move(kept);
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

  /// A block keeps its number until it is released, or the store is compacted.
  const std::vector<Block>& blocks() const { return blocks_; }
  std::size_t block_count() const { return index_.size(); }
  std::size_t points() const { return points_; }
  std::size_t bytes() const {
    constexpr std::size_t kOverhead = 96;  // Of the indices, spare capacity and the allocator.
    return cell_bytes_ + block_count() * (sizeof(Block) + kOverhead);
  }

  /// The numbers of each region's blocks.
  const std::map<Int3, std::vector<std::uint32_t>>& regions() const { return regions_; }

  /// One region, or everything, in canonical order.
  kernels::BlockList<Cell> sorted(Int3 region) const {
    const auto found = regions_.find(region);
    return found == regions_.end() ? kernels::BlockList<Cell>() : list_of(found->second);
  }
  kernels::BlockList<Cell> sorted() const {
    std::vector<std::uint32_t> numbers(blocks_.size());
    std::iota(numbers.begin(), numbers.end(), 0U);
    return list_of(std::move(numbers));
  }

 private:
  void start_block(std::uint32_t number, Int3 key) {
    regions_[region_of<Cell>(key)].push_back(number);
    if (number < blocks_.size()) {
      blocks_[number] = Block(key);
      return;
    }
    // Doubling would leave a large map with much to spare.
    if (blocks_.size() == blocks_.capacity()) blocks_.reserve(16 + blocks_.size() * 5 / 4);
    blocks_.emplace_back(key);
    latest_.push_back(0);
  }

  kernels::BlockList<Cell> list_of(std::vector<std::uint32_t> numbers) const {
    std::sort(numbers.begin(), numbers.end(),
              [&](auto a, auto b) { return blocks_[a].key < blocks_[b].key; });
    kernels::BlockList<Cell> list;
    std::size_t cells = 0;
    for (const std::uint32_t number : numbers)
      cells += static_cast<std::size_t>(kernels::count_bits(blocks_[number].present));
    list.cells.reserve(cells);
    for (const std::uint32_t number : numbers) {
      const Block& block = blocks_[number];
      if (block.present != 0) list.blocks.push_back({block.key, block.present});
      for (int i = 0; i < kernels::count_bits(block.present); ++i)
        list.cells.push_back(block.nth(i));
    }
    return list;
  }

  kernels::GridIndex index_;
  std::vector<Block> blocks_;
  std::vector<std::uint32_t> latest_;  ///< Each block's place in `additions_`, perhaps out of date.
  std::map<Int3, std::vector<std::uint32_t>> regions_;
  std::size_t points_ = 0;
  std::size_t cell_bytes_ = 0;
  std::vector<BlockAddition> additions_;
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
