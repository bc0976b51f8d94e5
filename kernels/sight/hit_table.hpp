#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "kernels/grid_index.hpp"
#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// A position in the steps of an Extent, from the lowest corner of some grid point's voxel.
GPBLOX_PORTABLE Int3 in_steps(Float3 position) {
  const Float3 steps = (position + Float3{0.5F, 0.5F, 0.5F}) * Extent::kSteps;
  return Float3{std::floor(steps.x), std::floor(steps.y), std::floor(steps.z)}.cast<std::int32_t>();
}

/// Gathers returns into an Extent per voxel. It keeps its memory from frame to frame.
class HitTable {
 public:
  /// Positions will be given from this grid point.
  void start(Int3 origin) {
    origin_ = origin;
    index_.clear();
    blocks_.clear();
  }

  /// Takes what in_steps() gives. Returns mostly fall in the same block as the one before.
  void add(Int3 steps) {
    const Int3 point = origin_ + (steps >> Extent::kBits);
    if (blocks_.empty() || block_of(point) != blocks_[current_].key) enter(block_of(point));
    const auto [x, y, z] = steps.cast<std::uint8_t>();
    const Extent hit{{x, y, z}, {x, y, z}};
    const int bit = bit_of(point);
    Extent& extent = extents_[current_][static_cast<std::size_t>(bit)];
    if ((blocks_[current_].mask & only(bit)) == 0) extent = hit;
    extent.extend(hit);
    blocks_[current_].mask |= only(bit);
  }

  /// In the order that a Sight has.
  BlockList<Extent> list() const {
    std::vector<std::uint32_t> order(blocks_.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](std::uint32_t i, std::uint32_t j) {
      const Int3 a = blocks_[i].key;
      const Int3 b = blocks_[j].key;
      return block_of(a) != block_of(b) ? block_of(a) < block_of(b) : a < b;
    });
    BlockList<Extent> hits;
    hits.blocks.reserve(order.size());
    for (const std::uint32_t i : order) {
      hits.blocks.push_back(blocks_[i]);
      for_each_bit(blocks_[i].mask, [&](int bit) {
        hits.cells.push_back(extents_[i][static_cast<std::size_t>(bit)]);
      });
    }
    return hits;
  }

 private:
  void enter(Int3 key) {
    current_ = index_.insert(key);
    if (current_ == blocks_.size()) blocks_.push_back({key, 0});
    if (current_ == extents_.size()) extents_.emplace_back();
  }

  Int3 origin_{};
  GridIndex index_;
  std::vector<BlockMask> blocks_;
  std::vector<std::array<Extent, kBlockPoints>> extents_;
  std::uint32_t current_ = 0;
};

}  // namespace gpblox::kernels
