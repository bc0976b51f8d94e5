#pragma once

#include <vector>

#include "host/layer.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox {

/// A scalar field at `subdivisions` points per voxel edge, in cubic chunks of one block each.
/// Each point is held by one chunk, so neighbouring cubes agree on it, whatever leaves they are in.
struct Lattice {
  struct Chunk {
    kernels::Int3 block;
    std::vector<float> values;  ///< x fastest; NaN where unknown.
  };

  int subdivisions = 1;
  std::vector<Chunk> chunks;
  kernels::GridIndex index;  ///< From a block to its place in `chunks`.

  int side() const { return subdivisions * kernels::kBlockSide; }
};

/// The posterior mean wherever it is known, with its chunks in canonical order. A planar
/// map fills the two lowest sheets alike, so that cubes find its contours.
Lattice sample_mean(host::Layer& layer, int subdivisions, bool planar);

}  // namespace gpblox
