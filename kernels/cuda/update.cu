// The paper's incremental update of Z = (K + Σ)⁻¹, one thread block per leaf; the formulas are
// explained in cpu/precision.cpp. Each step streams Z through the cache once, so it is bound by
// memory, and double precision costs little even where it runs at 1/64 of the speed.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/leaves.hpp"

namespace gpblox::kernels::cuda {
namespace {

constexpr int kUpdateThreads = 128;

/// Threads own columns, so their accesses coalesce and Z itself needs no barriers.
struct Precision {
  double* z;
  int size;
  double* u;  ///< Two vectors in shared memory.
  double* v;

  __device__ double& at(int row, int column) const { return z[row * size + column]; }
  __device__ double& noise(int point) const { return at(size, point); }

  /// Z ← Z + scale · v vᵀ, on the leading `count` rows and columns.
  __device__ void add_outer(double scale, int count) const {
    for (int column = thread_in_block(); column < count; column += kUpdateThreads) {
      const double factor = scale * v[column];
      for (int row = 0; row < count; ++row) at(row, column) += factor * v[row];
    }
    __syncthreads();
  }

  /// v ← Z u, likewise.
  __device__ void multiply(int count) const {
    __syncthreads();
    for (int column = thread_in_block(); column < count; column += kUpdateThreads) {
      double sum = 0;
      for (int row = 0; row < count; ++row) sum += at(row, column) * u[row];
      v[column] = sum;
    }
    __syncthreads();
  }
};

/// Copies the kept block of an older, smaller Z, and zeroes the rest.
__device__ void start_from(const Precision& p, const double* old, int kept) {
  for (int column = thread_in_block(); column < p.size; column += kUpdateThreads) {
    for (int row = 0; row < p.size; ++row) {
      p.at(row, column) = row < kept && column < kept ? old[row * kept + column] : 0;
    }
    p.noise(column) = column < kept ? old[kept * kept + column] : 0;
  }
}

__device__ bool change_noises(const Precision& p, const TrainingPoint* points, int kept) {
  for (int i = thread_in_block(); i < kept; i += kUpdateThreads)
    p.u[i] = points[i].noise - p.noise(i);
  __syncthreads();
  for (int point = 0; point < kept; ++point) {
    const double epsilon = p.u[point];
    if (epsilon == 0) continue;
    for (int i = thread_in_block(); i < kept; i += kUpdateThreads) p.v[i] = p.at(point, i);
    __syncthreads();
    const double denominator = 1 + epsilon * p.v[point];
    if (!(denominator > 0)) return false;
    p.add_outer(-epsilon / denominator, kept);
  }
  return true;
}

__device__ bool append(const Precision& p, const TrainingPoint* points, int kept,
                       const float* table, float extra_noise) {
  for (int added = kept; added < p.size; ++added) {
    for (int i = thread_in_block(); i < added; i += kUpdateThreads) {
      p.u[i] = -covariance_between(table, points[i].position(), points[added].position());
    }
    if (thread_in_block() == 0) p.v[added] = 1;
    p.multiply(added);
    double explained = 0;  // Each warp sums it for itself, to the same bits.
    for (int i = lane(); i < added; i += kWarp) explained += p.u[i] * p.v[i];
    const double noise = points[added].noise + extra_noise;
    const double schur = table[0] + noise - warp_sum(explained);
    if (!(schur > 0)) return false;
    p.add_outer(1 / schur, added + 1);
  }
  return true;
}

}  // namespace

/// Eight blocks to a multiprocessor leave it 64 registers; with fewer, it spills.
__global__ void __launch_bounds__(kUpdateThreads, 8)
    update_precision(SolveContext context, const UpdateTask* tasks) {
  const UpdateTask update = tasks[blockIdx.x];
  const LeafView& leaf = update.task.leaf;
  const TrainingPoint* points = context.points + update.task.first;
  const Precision p{update.precision, leaf.size, shared_memory<double>(),
                    shared_memory<double>() + leaf.size};

  int retry = 0;
  for (; retry <= kMaxRetries; ++retry) {
    const int kept = retry == 0 ? update.kept : 0;
    if (kept < leaf.size) start_from(p, update.old_precision, kept);
    const bool changed = change_noises(p, points, kept);
    __syncthreads();
    if (changed && append(p, points, kept, context.covariance_table, jitter(context.prior, retry)))
      break;
    __syncthreads();
  }

  for (int i = thread_in_block(); i < leaf.size; i += kUpdateThreads) {
    p.noise(i) = points[i].noise + jitter(context.prior, retry);
    p.u[i] = points[i].residual;
  }
  p.multiply(leaf.size);
  for (int i = thread_in_block(); i < leaf.size; i += kUpdateThreads) {
    leaf.weights[i] = weighted(points[i], static_cast<float>(p.v[i]));
  }
  if (thread_in_block() == 0) {
    context.slots[update.task.slot] = leaf;
    if (retry > kMaxRetries) atomicAdd(&context.outcome->failures, 1);
  }
}

void launch_update(const Stream& stream, const SolveContext& context, const UpdateTask* tasks,
                   int count, int largest) {
  launch(stream, {count, kUpdateThreads, 2 * sizeof(double) * static_cast<std::size_t>(largest)},
         update_precision, context, tasks);
}

}  // namespace gpblox::kernels::cuda
