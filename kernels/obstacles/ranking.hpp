// How searches for the nearest obstacle compare what they find.
#pragma once

#include "kernels/obstacles/chunk_image.hpp"

namespace gpblox::kernels {

/// A squared distance as an integer in the same order, with a child's index or a voxel's bit in its
/// six lowest bits. Those also decide between neighbours that are equally near.
using Ranked = std::int32_t;
constexpr Ranked kFarthest = INT32_MAX;
constexpr Ranked kIndexBits = 63;

/// A child of this rank or more holds nothing that is nearer than `bound`.
GPBLOX_PORTABLE Ranked beyond(Ranked bound) { return (bound | kIndexBits) + 1; }

/// What a search has found, for a position that is `rest` from a grid point.
GPBLOX_SHARED NearestObstacle found_in(const ChunkImage& chunk, int block, Ranked found, Int3 point,
                                       Float3 rest) {
  const int bit = found & kIndexBits;
  const Int3 voxel = first_point(chunk.block_key(block)) + offset_of(bit);
  const Obstacle& obstacle = chunk.at(block, bit);
  return {obstacle, bearing_of(obstacle, (point - voxel).cast<float>() + rest)};
}

}  // namespace gpblox::kernels
