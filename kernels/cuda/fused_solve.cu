// One thread block per leaf: build K, factor it and solve for α, all in shared memory if it fits.
//
// A thread owns a row. The factorisation is left-looking in panels of four columns, so its inner
// loop does four FMAs for one conflict-free load and one broadcast, and K is never stored: its
// entries go from the table straight into the accumulators. As on the CPU, the right-hand side is
// the matrix's last row, which makes forward substitution part of the factorisation.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/leaves.hpp"

namespace gpblox::kernels::cuda {
namespace {

constexpr int kPanel = 4;
constexpr int kMaxRows = kLargestFusedLeaf + 1;

/// Leaves per launch whose factors are in device memory, each in 130 KiB.
constexpr int kMostOverflowing = 128;

GPBLOX_PORTABLE int rows_for(int size) { return round_up(size + 1, kPanel); }

/// A lower triangle by columns. Each column starts at the top of its panel, so any four rows of a
/// panel are one aligned float4.
struct Triangle {
  float* data;
  int rows;

  GPBLOX_PORTABLE static int floats(int rows) { return rows * (rows + kPanel) / 2; }

  /// Indexed by row.
  __device__ float* column(int index) const {
    const int top = index & ~(kPanel - 1);
    const int length = rows - top;
    return data + (floats(rows) - floats(length) + (index - top) * length - top);
  }
};

struct Workspace {
  float4* diagonal;  ///< The rows of the current diagonal block.
  float* solution;
  TrainingPoint* points;
  Triangle factor;

  static std::size_t bytes(int rows, bool with_factor) {
    return sizeof(float4) * kPanel +
           sizeof(float) *
               static_cast<std::size_t>(rows + (with_factor ? Triangle::floats(rows) : 0)) +
           sizeof(TrainingPoint) * static_cast<std::size_t>(rows);
  }

  __device__ explicit Workspace(int rows)
      : diagonal(shared_memory<float4>()),
        solution(reinterpret_cast<float*>(diagonal + kPanel)),
        points(reinterpret_cast<TrainingPoint*>(solution + rows)),
        factor{reinterpret_cast<float*>(points + rows), rows} {}
};

__device__ float4 load4(const float* at) { return *reinterpret_cast<const float4*>(at); }

/// The Cholesky factor of a diagonal block, with reciprocals on its diagonal. Every thread works
/// it out for itself, which costs less than another barrier.
struct Block {
  float d0, l10, d1, l20, l21, d2, l30, l31, l32, d3;

  __device__ static Block of(const float4* a) {
    Block b{};
    b.d0 = rsqrtf(a[0].x);
    b.l10 = a[1].x * b.d0;
    b.l20 = a[2].x * b.d0;
    b.l30 = a[3].x * b.d0;
    b.d1 = rsqrtf(a[1].y - b.l10 * b.l10);
    b.l21 = (a[2].y - b.l20 * b.l10) * b.d1;
    b.l31 = (a[3].y - b.l30 * b.l10) * b.d1;
    b.d2 = rsqrtf(a[2].z - b.l20 * b.l20 - b.l21 * b.l21);
    b.l32 = (a[3].z - b.l30 * b.l20 - b.l31 * b.l21) * b.d2;
    b.d3 = rsqrtf(a[3].w - b.l30 * b.l30 - b.l31 * b.l31 - b.l32 * b.l32);
    return b;
  }

  /// x with L x = a.
  __device__ float4 forward(float4 a) const {
    const float x = a.x * d0;
    const float y = (a.y - l10 * x) * d1;
    const float z = (a.z - l20 * x - l21 * y) * d2;
    return {x, y, z, (a.w - l30 * x - l31 * y - l32 * z) * d3};
  }
};

/// An entry of [K + Σ, 0, y; 0, I, 0; yᵀ, 0, ∞]; the identity pads the rows to whole panels.
__device__ float entry(const Workspace& work, const float* table, int size, float extra_noise,
                       int row, int column) {
  const int last = work.factor.rows - 1;
  if (column >= size) return row == column ? 1e18F : 0.0F;
  if (row >= size) return row == last ? work.points[column].residual : 0.0F;
  const float k =
      covariance_between(table, work.points[row].position(), work.points[column].position());
  return row == column ? k + (work.points[row].noise + extra_noise) : k;
}

__device__ void factorize(const Workspace& work, const float* table, int size, float extra_noise) {
  const Triangle& factor = work.factor;
  const int row = thread_in_block();
  for (int first = 0; first < factor.rows; first += kPanel) {
    const bool active = row >= first && row < factor.rows;
    float4 sum{};
    if (active) {
      sum = {entry(work, table, size, extra_noise, row, first),
             entry(work, table, size, extra_noise, row, first + 1),
             entry(work, table, size, extra_noise, row, first + 2),
             entry(work, table, size, extra_noise, row, first + 3)};
      for (int top = 0; top < first; top += kPanel) {
        const float* column = factor.column(top);
        GPBLOX_UNROLL
        for (int k = 0; k < kPanel; ++k, column += factor.rows - top) {
          const float mine = column[row];
          const float4 above = load4(column + first);
          sum = {sum.x - mine * above.x, sum.y - mine * above.y, sum.z - mine * above.z,
                 sum.w - mine * above.w};
        }
      }
      if (row < first + kPanel) work.diagonal[row - first] = sum;
    }
    __syncthreads();
    if (active) {
      const Block block = Block::of(work.diagonal);
      const float4 solved = block.forward(sum);
      factor.column(first)[row] = row == first ? block.d0 : solved.x;
      factor.column(first + 1)[row] = row == first + 1 ? block.d1 : solved.y;
      factor.column(first + 2)[row] = row == first + 2 ? block.d2 : solved.z;
      factor.column(first + 3)[row] = row == first + 3 ? block.d3 : solved.w;
    }
    __syncthreads();
  }
}

/// This thread's element of α = L⁻ᵀ(L⁻¹y).
__device__ float back_substitute(const Workspace& work, int size) {
  const Triangle& factor = work.factor;
  const int row = thread_in_block();
  float mine = row < size ? factor.column(row)[factor.rows - 1] : 0.0F;
  if (row < factor.rows) work.solution[row] = mine;
  for (int first = factor.rows - kPanel; first >= 0; first -= kPanel) {
    __syncthreads();
    if (row >= first + kPanel) continue;
    const float4 c0 = load4(factor.column(first) + first);
    const float4 c1 = load4(factor.column(first + 1) + first);
    const float4 c2 = load4(factor.column(first + 2) + first);
    const float4 rest = load4(work.solution + first);
    const float w = rest.w * factor.column(first + 3)[first + 3];
    const float z = (rest.z - c2.w * w) * c2.z;
    const float y = (rest.y - c1.w * w - c1.z * z) * c1.y;
    const float x = (rest.x - c0.w * w - c0.z * z - c0.y * y) * c0.x;
    if (row < first) {
      const float4 below = load4(factor.column(row) + first);
      mine -= below.x * x + below.y * y + below.z * z + below.w * w;
      work.solution[row] = mine;
    } else {
      mine = row == first ? x : row == first + 1 ? y : row == first + 2 ? z : w;
    }
  }
  return mine;
}

/// Unless it is told that one block at a time will do, the compiler spills registers for an
/// overflow.
template <bool kOverflows>
__global__ void __launch_bounds__(kMaxRows, kOverflows ? 1 : 0)
    fused_solve(SolveContext context, const SolveTask* tasks, Retries* retries, float* overflow) {
  const SolveTask task = tasks[blockIdx.x];
  const LeafView& leaf = task.leaf;
  const int row = thread_in_block();
  Workspace work(rows_for(leaf.size));
  if (kOverflows)
    work.factor.data = overflow + static_cast<std::size_t>(Triangle::floats(kMaxRows)) * blockIdx.x;
  if (row < leaf.size) work.points[row] = (context.points + task.first)[row];
  __syncthreads();

  float alpha = 0;
  int retry = 0;
  for (; retry <= kMaxRetries; ++retry) {
    factorize(work, context.covariance_table, leaf.size, jitter(context.prior, retry));
    alpha = back_substitute(work, leaf.size);
    // A pivot that was not positive makes weights NaN or infinite.
    if (__syncthreads_or(static_cast<int>(!(std::abs(alpha) < HUGE_VALF))) == 0) break;
  }

  if (row == 0) {
    context.slots[task.slot] = leaf;
    if (retry > 0) retries[blockIdx.x] = retry > kMaxRetries ? kFailed : retry;
  }
  if (row >= leaf.size) return;
  leaf.weights[row] = weighted(work.points[row], alpha);
  if (leaf.factor == nullptr) return;
  for (int column = 0; column <= row; ++column) {
    leaf.factor[leaf.column_start(column) + row] = work.factor.column(column)[row];
  }
}

int most_rows(const Stream& stream) {
  int rows = kMaxRows;
  while (Workspace::bytes(rows, true) > stream.max_shared_bytes()) rows -= kPanel;
  return rows;
}

}  // namespace

// Shared memory limits how many leaves are in flight, so it is sized in steps of whole warps.
int fused_bucket(const Stream& stream, int size) {
  const int most = most_rows(stream);
  if (rows_for(size) > most) return kMaxRows;
  return std::min(std::max(round_up(rows_for(size), kWarp), 2 * kWarp), most);
}

void launch_fused_solve(const Stream& stream, const SolveContext& context, const SolveTask* tasks,
                        Retries* retries, int count, int bucket, DeviceBuffer<float>& overflow) {
  if (bucket <= most_rows(stream)) {
    launch(stream, {count, round_up(bucket, kWarp), Workspace::bytes(bucket, true)},
           fused_solve<false>, context, tasks, retries, overflow.data());
    return;
  }
  const int at_once = std::min(count, kMostOverflowing);
  overflow.reserve(static_cast<std::size_t>(at_once) *
                   static_cast<std::size_t>(Triangle::floats(kMaxRows)));
  for (int first = 0; first < count; first += at_once) {
    launch(stream, {std::min(at_once, count - first), bucket, Workspace::bytes(bucket, false)},
           fused_solve<true>, context, tasks + first, retries + first, overflow.data());
  }
}

}  // namespace gpblox::kernels::cuda
