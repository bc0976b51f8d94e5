#pragma once

#include <vector>

#include "host/gp/cache.hpp"
#include "kernels/surface/marching.hpp"

namespace gpblox::host {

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
  std::vector<kernels::BrickLinks> links() const;
};

/// The bricks in which the geometry's posterior may be known in some chunks, in canonical order.
/// The lattice has no values yet.
Lattice lattice_over(GpCache& gp, kernels::Span<const Int3> chunks, int subdivisions);

/// The zero level of a lattice.
struct Surface {
  std::vector<kernels::Double3> vertices;  ///< In voxels. Some may be in no triangle.
  std::vector<kernels::Triangle> triangles;
  /// Each block with triangles, and where its triangles end.
  std::vector<std::pair<Int3, std::size_t>> blocks;

  /// Fills `blocks` from where the triangles of each brick end.
  void list_blocks(const Lattice& lattice, const std::vector<std::uint32_t>& ends);
};

/// Calls `visit(points, leaf, corner, side)` for each cube of a block that lies in one leaf, with
/// the points that are left by then.
template <class Visit>
void for_each_leaf(const LayerGp& layer, kernels::BlockMask points, Visit visit) {
  while (points.mask != 0) {
    const Int3 offset = kernels::offset_of(kernels::lowest_bit(points.mask));
    const Leaf* leaf = layer.tree().find(first_point(points.key) + offset);
    const int side = leaf == nullptr ? kMinLeafSide : std::min(leaf->side, kernels::kTileSide);
    const Int3 corner = side == kernels::kTileSide ? Int3{} : (offset >> 1) * 2;
    if (leaf != nullptr) visit(points, *leaf, corner, side);
    points.mask &= ~cube(corner, side);
  }
}

}  // namespace gpblox::host
