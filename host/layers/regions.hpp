// The cubes in which the grid is handled.
#pragma once

#include "kernels/statistics.hpp"

namespace gpblox::host {

/// Chunks are the unit in which meshes and obstacles are kept current.
constexpr int kChunkBits = 4;
constexpr int kChunkSide = 1 << kChunkBits;

/// Regions are the unit in which the sums are saved and paged out.
constexpr int kRegionBits = 5;
constexpr int kRegionSide = 1 << kRegionBits;

/// The grid points of a chunk.
inline kernels::Box points_of(kernels::Int3 chunk) {
  return {chunk * kChunkSide, chunk * kChunkSide + kernels::splat(kChunkSide - 1)};
}

template <class Cell>
kernels::Int3 region_of(kernels::Int3 block) {
  return block >> (kRegionBits - kernels::kBlockBits - Cell::kSideBits);
}

}  // namespace gpblox::host
