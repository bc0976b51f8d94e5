#pragma once

#include <vector>

#include "kernels/grid_index.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::kernels {

/// A set of grid points, as a mask per block.
class PointSet {
 public:
  void insert(Int3 block, Mask mask) {
    if (mask == 0) return;
    const std::uint32_t number = index_.insert(block);
    if (number == blocks_.size()) blocks_.push_back({block, 0});
    blocks_[number].mask |= mask;
  }

  Mask mask_of(Int3 block) const {
    const std::uint32_t number = index_.find(block);
    return number == GridIndex::kAbsent ? 0 : blocks_[number].mask;
  }

  /// Adds the 26 neighbours of every point.
  void dilate() {
    for (int axis = 0; axis < 3; ++axis) {
      before_ = blocks_;
      for (std::size_t i = 0; i < before_.size(); ++i) {
        const Dilation grown = kernels::dilate(before_[i].mask, axis);
        blocks_[i].mask |= grown.inside;
        insert(before_[i].key - unit(axis), grown.before);
        insert(before_[i].key + unit(axis), grown.after);
      }
    }
  }

  /// The blocks, in the order in which they were first inserted.
  const std::vector<BlockMask>& blocks() const { return blocks_; }

  void clear() {
    index_.clear();
    blocks_.clear();
  }

 private:
  GridIndex index_;
  std::vector<BlockMask> blocks_;
  std::vector<BlockMask> before_;
};

}  // namespace gpblox::kernels
