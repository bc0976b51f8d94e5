// What every back end needs to list the returns of a frame by voxel.
#pragma once

#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// Sorts blocks as a Sight has them. Their keys are within 2¹⁸ of the origin's.
inline std::uint64_t hit_order(Int3 key, Int3 origin) {
  const auto [x, y, z] =
      (block_of(key) - (origin >> 2 * kBlockBits) + splat(1 << 17)).cast<std::uint64_t>();
  return ((z << 18 | y) << 18 | x) << 6 | static_cast<unsigned>(bit_of(key));
}

/// The Extent of one return as a word. Its high corner is inverted, so that the minimum of each
/// byte extends both.
GPBLOX_PORTABLE std::uint64_t corners_of(Int3 steps) {
  const std::uint64_t low =
      static_cast<std::uint32_t>((steps.x & 255) | (steps.y & 255) << 8 | (steps.z & 255) << 16);
  return low | (low ^ 0xFFFFFF) << 32;
}

inline Extent extent_of(std::uint64_t corners) {
  const auto bytes = [](std::uint64_t three) {
    return std::array{static_cast<std::uint8_t>(three), static_cast<std::uint8_t>(three >> 8),
                      static_cast<std::uint8_t>(three >> 16)};
  };
  return {bytes(corners), bytes(~corners >> 32)};
}

}  // namespace gpblox::kernels
