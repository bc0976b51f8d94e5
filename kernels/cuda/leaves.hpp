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

/// An entry of the table of slots.
struct LeafView {
  WeightedPoint* weights;
  float* factor;  ///< Null, or L packed by columns, with reciprocals on the diagonal.
  int size;

  /// Element (row, column) of the factor is at column_start(column) + row.
  GPBLOX_PORTABLE int column_start(int column) const { return column * size - triangle(column); }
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

/// Pinned, and zeroed by the host before a solve. Each task writes its own entry.
using Retries = std::int32_t;
constexpr Retries kFailed = -1;

/// What every solver reads and writes. All pointers are for the device.
struct SolveContext {
  Prior prior;
  const float* covariance_table;
  const TrainingPoint* points;
  LeafView* slots;
};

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
                        Retries* retries, int count, int bucket, DeviceBuffer<float>& overflow);

void launch_update(const Stream& stream, const SolveContext& context, const UpdateTask* tasks,
                   Retries* retries, int count, int largest);

struct PredictJob {
  Prior prior;
  const LeafView* slots;
  int slot_count;
  int largest;  ///< Leaf size.
  const Probe* probes;
  int count;
  Moment moment;
  int* scratch;     ///< Room for 2 × (slot_count + count) + 1.
  Prediction* out;  ///< One per probe, in their order.
};

void launch_predict(const Stream& stream, const PredictJob& job);

struct TileJob {
  float prior_mean;
  const float* covariance_table;  ///< By squared distance in lattice steps.
  int subdivisions;
  const LeafView* slots;
  const Tile* tiles;
  int count;
  TileMeans* out;
};

void launch_tiles(const Stream& stream, const TileJob& job);

/// readings[probe.index] = reading_of(prediction), for each probe of a finished job.
void launch_readings(const Stream& stream, const PredictJob& job, const Calibration& calibration,
                     Reading* readings);

}  // namespace gpblox::kernels::cuda
