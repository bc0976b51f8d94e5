#pragma once

#include "kernels/obstacles/obstacle.hpp"

namespace gpblox::kernels {

/// How many frames have seen each voxel of a block free, up to three. It never counts more than
/// there are, so a removal can lose free space but leaves none that was the removed frame's alone.
struct Tally {
  static constexpr int kMost = 3;

  Mask low = 0, high = 0;  ///< The two bits of each count.
  Time until = 0;          ///< No later frame has been counted.

  GPBLOX_PORTABLE Mask any() const { return low | high; }
  GPBLOX_PORTABLE Mask full() const { return low & high; }
  GPBLOX_PORTABLE Mask at_least(int count) const {
    return count <= 1 ? any() : count == 2 ? high : full();
  }

  GPBLOX_PORTABLE void add(Mask voxels, int frames) {
    for (int i = min(frames, int{kMost}); i > 0; --i) {
      voxels &= ~full();
      high |= low & voxels;
      low ^= voxels;
    }
  }
  GPBLOX_PORTABLE void subtract(Mask voxels, int frames) {
    for (int i = min(frames, int{kMost}); i > 0; --i) {
      voxels &= any();
      high &= low | ~voxels;
      low ^= voxels;
    }
  }

  /// For a tally of other frames.
  void add(const Tally& other) {
    for (int count = 1; count <= kMost; ++count) add(other.at_least(count), 1);
    until = max(until, other.until);
  }
};

}  // namespace gpblox::kernels
