// Leaves as the device holds them, and the kernels that work on them.
#pragma once

#include "kernels/cuda/memory.hpp"
#include "kernels/reading.hpp"

namespace gpblox::kernels::cuda {

/// A training point with its weight α, in one 16-byte load.
struct alignas(16) WeightedPoint {
  std::int32_t packed;
  float alpha;
  float scatter;

  GPBLOX_PORTABLE Float3 position() const { return unpack_position(packed).cast<float>(); }
};

// A factor L is kept in tiles of 8 × 8, row of tiles after row, with reciprocals on its diagonal. A
// tile has the first four entries of each of its rows, and then the other four. So a thread loads
// its row by quads, and eight threads that do so together read 128 bytes in a run.

constexpr int kPanel = 8;
constexpr int kTileQuads = 2 * kPanel;

/// With one for the right-hand side. Those past the leaf's points add nothing to any sum.
GPBLOX_PORTABLE int factor_rows(int size) { return round_up(size + 1, kPanel); }
GPBLOX_PORTABLE int factor_quads(int rows) { return triangle(rows >> 3) * kTileQuads; }
/// A row's quads are kPanel apart.
GPBLOX_PORTABLE int first_quad(int row) { return factor_quads(row) + (row & 7); }
GPBLOX_PORTABLE int factor_index(int row, int column) {
  return 4 * (first_quad(row) + (column >> 2) * kPanel) + (column & 3);
}

/// An entry of the table of slots.
struct LeafView {
  WeightedPoint* weights;
  float4* factor;  ///< Or null.
  int size;
};

struct SolveTask {
  LeafView leaf;
  Slot slot;
  std::uint32_t first;  ///< Its first training point.
};

struct UpdateTask {
  SolveTask task;
  int kept;
  const double* old_precision;  ///< Of `kept` rows. It is `precision` if the size is unchanged.
  double* precision;            ///< Z by rows, and then the diagonal of Σ that it holds for.
};

/// Of all solves so far.
struct SolveOutcome {
  int retries, failures;
};

/// What every solver reads and writes. All pointers are for the device.
struct SolveContext {
  Prior prior;
  const float* covariance_table;
  const TrainingPoint* points;
  LeafView* slots;
  SolveOutcome* outcome;
};

/// How many their jobs span.
inline std::size_t points_of(Span<const LeafJob> leaves) {
  std::size_t points = 0;
  for (const LeafJob& job : leaves)
    points = std::max(points, job.first + static_cast<std::size_t>(job.size));
  return points;
}

GPBLOX_PORTABLE float covariance_between(const float* table, Int3 a, Int3 b) {
  return table[dot(a - b, a - b)];
}

GPBLOX_PORTABLE WeightedPoint weighted(const TrainingPoint& point, float alpha) {
  return {point.packed, alpha, point.scatter};
}

constexpr int kLargestFusedLeaf = 255;

/// The fused kernel has one launch per run of tasks for which this is equal.
int fused_bucket(const Stream& stream, int size);

/// Factors that do not fit shared memory are worked out in `overflow`.
void launch_fused_solve(const Stream& stream, const SolveContext& context, const SolveTask* tasks,
                        int count, int bucket, DeviceBuffer<float4>& overflow);

void launch_update(const Stream& stream, const SolveContext& context, const UpdateTask* tasks,
                   int count, int largest);

/// The mean on a mesh's lattice. It needs no root and no exponential.
struct LatticeModel {
  float prior_mean;
  const float* covariance_table;  ///< By squared distance in lattice steps.
  int subdivisions;
  const LeafView* slots;

  /// `at` is in lattice steps from the leaf's corner. NaN beyond kKnownRadius.
  GPBLOX_PORTABLE float mean_at(Slot slot, Int3 at) const {
    const LeafView leaf = slots[slot];
    float mean = 0;
    int squared_gap = 1 << 30;
    for (int i = 0; i < leaf.size; ++i) {
      const WeightedPoint trained = leaf.weights[i];
      const Int3 offset = at - unpack_position(trained.packed) * subdivisions;
      mean += trained.alpha * covariance_table[dot(offset, offset)];
      squared_gap = min(squared_gap, dot(offset, offset));
    }
    static_assert(kKnownRadius == 1);
    return squared_gap <= subdivisions * subdivisions ? prior_mean + mean : NAN;
  }
};

}  // namespace gpblox::kernels::cuda
