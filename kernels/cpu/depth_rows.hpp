// The SIMD loops of depth sampling. Each does one row of tiles or one block, so that the caller
// can spread them over threads.
#pragma once

#include <array>
#include <vector>

#include "kernels/cpu/observed_blocks.hpp"
#include "kernels/sampling/free_space.hpp"

namespace gpblox::kernels::cpu {

/// Per-tile arrays of one frame, with a border of kTileBorder.
struct Tiles {
  float noise = 0;
  std::ptrdiff_t stride = 0;
  std::vector<float> mean;
  std::vector<float> q, dx, dy;  ///< The planes.

  std::size_t index(int column, int row) const {
    return static_cast<std::size_t>((row + kTileBorder) * stride + column + kTileBorder);
  }
};

/// Fills a row of `tiles.mean`, and counts its pixels. The last row also counts those below it.
ReturnTally average_tiles(const DepthJob& job, int row, Tiles& tiles);

/// Fills a row of planes, and appends the grid points that they hit.
void fit_planes(const DepthJob& job, int row, Tiles& tiles, std::vector<BlockMask>& hits);

Mask observe_block(const DepthJob& job, const Tiles& tiles, BlockMask block, Sample* out);

/// Fills all levels of an ExtremeTable from the tile means.
void build_extremes(const DepthJob& job, const Tiles& tiles, bool largest, float* table);

/// The two tables of a frame.
struct Extremes {
  const float* largest;
  const float* smallest;
};

/// Of the 4 × 4 × 4 cubes of `side` voxels from the grid point `corner`, those that are clear and
/// those that may hold smaller clear ones.
struct CubeMasks {
  Mask clear;
  Mask open;
};

CubeMasks classify_cubes(const DepthJob& job, const Extremes& extremes, Int3 corner, int side);

}  // namespace gpblox::kernels::cpu
