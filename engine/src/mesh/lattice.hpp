#pragma once

#include <vector>

#include "host/layer.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox {

/// A scalar field at `subdivisions` points per voxel edge, in cubes of one block each.
/// Each point is held by one brick, so neighbouring cubes agree on it, whatever leaves they are in.
struct Lattice {
  int subdivisions = 1;
  bool planar = false;
  std::vector<kernels::Brick> bricks;
  kernels::GridIndex index;   ///< From a block to its place in `bricks`.
  std::vector<float> values;  ///< Brick by brick, x fastest; NaN where unknown.

  int side() const { return subdivisions * kernels::kBlockSide; }
  std::size_t brick_points() const {
    const auto points = static_cast<std::size_t>(side());
    return points * points * points;
  }
  float* brick(std::size_t number) { return &values[number * brick_points()]; }
  const float* brick(std::size_t number) const { return &values[number * brick_points()]; }
};

/// The bricks in which the posterior may be known in some chunks, in canonical order.
Lattice lattice_over(host::Layer& layer, kernels::Span<const kernels::Int3> chunks,
                     int subdivisions, bool planar);

/// Gives it the posterior mean as its values. A planar map fills the two lowest sheets alike, so
/// that cubes find its contours.
void sample_mean(host::Layer& layer, Lattice& lattice);

/// Has the leaves solved that its values would come from.
void solve_leaves_of(const Lattice& lattice, host::Layer& layer);

}  // namespace gpblox
