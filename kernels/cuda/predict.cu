// Prediction. Probes are first grouped by leaf, so that a warp's loads of weights are broadcasts
// and a factor is read from memory once. Then a thread per probe gives the mean and the gradient,
// and a warp per probe the variance.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/leaves.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// A counting sort. Groups may come in any order, so they claim their ranges without a scan.
struct Grouping {
  int* total;
  int* sizes;   ///< Per slot.
  int* starts;  ///< Per slot.
  int* ranks;   ///< Per probe, within its group.
  int* order;

  explicit Grouping(const PredictJob& job)
      : total(job.scratch),
        sizes(total + 1),
        starts(sizes + job.slot_count),
        ranks(starts + job.slot_count),
        order(ranks + job.count) {}
};

__global__ void count_probes(PredictJob job, Grouping groups) {
  const int i = thread_in_grid();
  if (i < job.count) groups.ranks[i] = atomicAdd(&groups.sizes[job.probes[i].slot], 1);
}

__global__ void claim_ranges(PredictJob job, Grouping groups) {
  const int i = thread_in_grid();
  if (i >= job.count || groups.ranks[i] != 0) return;
  const Slot slot = job.probes[i].slot;
  groups.starts[slot] = atomicAdd(groups.total, groups.sizes[slot]);
}

__global__ void place_probes(PredictJob job, Grouping groups) {
  const int i = thread_in_grid();
  if (i < job.count) groups.order[groups.starts[job.probes[i].slot] + groups.ranks[i]] = i;
}

__global__ void predict_means(PredictJob job, const int* order) {
  if (thread_in_grid() >= job.count) return;
  const int index = order[thread_in_grid()];
  const Probe probe = job.probes[index];
  const LeafView leaf = job.slots[probe.slot];
  float mean = 0;
  Float3 gradient{0, 0, 0};
  float squared_gap = HUGE_VALF;
  float scatter = 0;
  float nearness = 0;
  for (int i = 0; i < leaf.size; ++i) {
    const WeightedPoint point = leaf.weights[i];
    const Float3 offset = probe.position - point.position();
    const float squared = dot(offset, offset);
    const Covariance<float> k = covariance(job.prior, std::sqrt(squared));
    mean += point.alpha * k.value;
    gradient = gradient + offset * (point.alpha * k.slope);
    squared_gap = min(squared_gap, squared);
    scatter += point.scatter * scatter_weight(squared);
    nearness += scatter_weight(squared);
  }
  job.out[index] = {job.prior.mean + mean, NAN, gradient, std::sqrt(squared_gap),
                    job.moment == Moment::kVariance ? scatter / max(nearness, 1e-9F) : NAN};
}

/// Solves L v = k in strips of 32 rows. A lane holds a row; columns of L are read coalesced.
__global__ void predict_variances(PredictJob job, const int* order) {
  const int warp = thread_in_grid() / kWarp;
  if (warp >= job.count) return;
  const int index = order[warp];
  const Probe probe = job.probes[index];
  const LeafView leaf = job.slots[probe.slot];
  const int start = thread_in_block() / kWarp * job.largest;
  float* v = shared_memory<float>() + start;

  float explained = 0;
  for (int first = 0; first < leaf.size; first += kWarp) {
    const int row = min(first + lane(), leaf.size - 1);
    const Float3 offset = probe.position - leaf.weights[row].position();
    float rest = covariance(job.prior, std::sqrt(dot(offset, offset))).value;
    for (int column = 0; column < first; ++column) {
      rest -= leaf.factor[leaf.column_start(column) + row] * v[column];
    }
    for (int column = first; column < min(first + kWarp, leaf.size); ++column) {
      const float element = leaf.factor[leaf.column_start(column) + max(row, column)];
      const float solved = __shfl_sync(kWholeWarp, rest * element, column - first);
      rest -= element * solved;
      explained += solved * solved;
      if (lane() == 0) v[column] = solved;
    }
    __syncwarp();
  }
  if (lane() == 0) job.out[index].variance = max(job.prior.variance - explained, 0.0F);
}

/// A thread per lattice point, and so two warps per tile. It needs no root and no exponential.
__global__ void predict_tiles(TileJob job) {
  const int number = thread_in_grid() / kBlockPoints;
  if (number >= job.count) return;
  const Tile tile = job.tiles[number];
  const LeafView leaf = job.slots[tile.slot];
  const int point = thread_in_grid() % kBlockPoints;
  const Int3 at = tile.low + offset_of(point);
  float mean = 0;
  int squared_gap = 1 << 30;
  for (int i = 0; i < leaf.size; ++i) {
    const WeightedPoint trained = leaf.weights[i];
    const Int3 offset = at - unpack_position(trained.packed) * job.subdivisions;
    mean += trained.alpha * job.covariance_table[dot(offset, offset)];
    squared_gap = min(squared_gap, dot(offset, offset));
  }
  static_assert(kKnownRadius == 1);
  const bool is_known = squared_gap <= job.subdivisions * job.subdivisions;
  job.out[number].at[point] = is_known ? job.prior_mean + mean : NAN;
}

__global__ void write_readings(PredictJob job, Calibration calibration, Reading* readings) {
  const int i = thread_in_grid();
  if (i < job.count) readings[job.probes[i].index] = reading_of(job.out[i], calibration);
}

}  // namespace

void launch_predict(const Stream& stream, const PredictJob& job) {
  const Grouping groups(job);
  const auto count = static_cast<std::size_t>(job.count);
  stream.fill_bytes(groups.total, 0, 1 + static_cast<std::size_t>(job.slot_count));
  for (auto* kernel : {count_probes, claim_ranges, place_probes}) {
    launch(stream, covering(count), kernel, job, groups);
  }
  launch(stream, covering(count), predict_means, job, groups.order);
  if (job.moment == Moment::kMean) return;
  Shape shape = covering(count * kWarp);
  shape.shared_bytes =
      sizeof(float) * static_cast<std::size_t>(shape.threads / kWarp * job.largest);
  launch(stream, shape, predict_variances, job, groups.order);
}

void launch_tiles(const Stream& stream, const TileJob& job) {
  launch(stream, covering(static_cast<std::size_t>(job.count) * kBlockPoints), predict_tiles, job);
}

void launch_readings(const Stream& stream, const PredictJob& job, const Calibration& calibration,
                     Reading* readings) {
  launch(stream, covering(static_cast<std::size_t>(job.count)), write_readings, job, calibration,
         readings);
}

}  // namespace gpblox::kernels::cuda
