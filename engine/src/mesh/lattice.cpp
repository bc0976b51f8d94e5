#include "engine/src/mesh/lattice.hpp"

#include <algorithm>
#include <limits>

#include "kernels/point_set.hpp"

namespace gpblox {

using kernels::BlockMask;
using kernels::Int3;

namespace {

/// Positions per call to the layer, which bounds the memory in flight.
constexpr std::size_t kPositionsPerCall = 1 << 16;

/// The voxels, each named by its lowest corner, that may hold a known position: those of the
/// chunks, and one more layer on their upper sides.
std::vector<BlockMask> voxels_near_data(host::Layer& layer, kernels::Span<const Int3> chunks) {
  kernels::PointSet near;
  for (const Int3 chunk : chunks) {
    const kernels::Box points = host::points_of(chunk);
    for (const auto& [key, mask] :
         layer.training_points({points.low - kernels::splat(1), points.high + kernels::splat(2)})) {
      near.insert(key, mask);
    }
  }
  near.dilate();
  kernels::PointSet wanted;
  for (const Int3 chunk : chunks) {
    const Int3 first = host::points_of(chunk).low;
    for_each_in_box(
        block_of(first), block_of(first + kernels::splat(host::kChunkSide)), [&](Int3 key) {
          wanted.insert(key,
                        near.mask_of(key) & cube(first - first_point(key), host::kChunkSide + 1));
        });
  }
  std::vector<BlockMask> voxels = wanted.blocks();
  std::sort(voxels.begin(), voxels.end(), [](auto a, auto b) { return a.key < b.key; });
  return voxels;
}

}  // namespace

Lattice sample_mean(host::Layer& layer, kernels::Span<const Int3> chunks, int subdivisions,
                    bool planar) {
  kernels::GridIndex inside;
  for (const Int3 chunk : chunks) inside.insert(chunk);
  Lattice lattice;
  lattice.subdivisions = subdivisions;
  const int side = lattice.side();
  std::vector<kernels::Double3> positions;
  std::vector<float*> targets;
  std::vector<kernels::Prediction> answers;
  const auto flush = [&] {
    answers.resize(positions.size());
    layer.predict_exactly(positions, answers);
    for (std::size_t i = 0; i < answers.size(); ++i) {
      if (answers[i].gap <= kernels::kKnownRadius) *targets[i] = answers[i].mean;
    }
    positions.clear();
    targets.clear();
  };
  for (const BlockMask& voxels : voxels_near_data(layer, chunks)) {
    if (planar && voxels.key.z != 0) continue;
    lattice.index.insert(voxels.key);
    lattice.bricks.push_back(
        {voxels.key,
         std::vector<float>(static_cast<std::size_t>(side * side * side),
                            std::numeric_limits<float>::quiet_NaN()),
         inside.find(first_point(voxels.key) >> host::kChunkBits) == kernels::GridIndex::kAbsent});
    float* values = lattice.bricks.back().values.data();
    kernels::for_each_bit(voxels.mask, [&](int bit) {
      const Int3 low = kernels::offset_of(bit) * subdivisions;
      kernels::for_each_in_box(low, low + kernels::splat(subdivisions - 1), [&](Int3 at) {
        if (planar && at.z > 1) return;
        positions.push_back(kernels::first_point(voxels.key).cast<double>() +
                            Int3{at.x, at.y, planar ? 0 : at.z}.cast<double>() *
                                (1.0 / subdivisions));
        targets.push_back(&values[(at.z * side + at.y) * side + at.x]);
      });
    });
    if (positions.size() >= kPositionsPerCall) flush();
  }
  flush();
  return lattice;
}

}  // namespace gpblox
