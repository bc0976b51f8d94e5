// One thread block per leaf: build K, factor it and solve for α, all in shared memory if it fits.
//
// The factorisation is left-looking, in panels of eight columns. For each, the rows that are left
// go to the first threads, so that whole warps fall idle rather than lanes. K is never stored: its
// entries go from the table straight into registers. As on the CPU, the right-hand side is the
// matrix's last row, which makes forward substitution part of the factorisation.
#include "kernels/cuda/factor_tiles.cuh"

namespace gpblox::kernels::cuda {
namespace {

constexpr int kMaxRows = kLargestFusedLeaf + 1;

/// Leaves per launch whose factors are in device memory, each in 132 KiB.
constexpr int kMostOverflowing = 128;

/// Rows are filled up with points so noisy that they change nothing.
constexpr float kPaddingNoise = 1e18F;

struct Workspace {
  int rows;
  int* positions;
  float* noises;
  float* residuals;
  float* solution;
  float4* factor;

  static std::size_t bytes(int rows, bool with_factor) {
    return sizeof(float4) * static_cast<std::size_t>(rows + (with_factor ? factor_quads(rows) : 0));
  }

  __device__ explicit Workspace(int count)
      : rows(count),
        positions(shared_memory<int>()),
        noises(shared_memory<float>() + rows),
        residuals(noises + rows),
        solution(residuals + rows),
        factor(shared_memory<float4>() + rows) {}
};

/// A row's entries of [K; yᵀ] in one panel.
__device__ __forceinline__ PanelRow fill(const Workspace& work, const float* table, int row,
                                         int first) {
  PanelRow entries;
  // With a spare bit above each byte, one subtraction gives three differences.
  constexpr int kSigns = 0x808080;
  const int own = work.positions[row] + kSigns;
  GPBLOX_UNROLL
  for (int half = 0; half < kPanel; half += 4) {
    const int4 quad = *reinterpret_cast<const int4*>(work.positions + first + half);
    const int others[4] = {quad.x, quad.y, quad.z, quad.w};
    GPBLOX_UNROLL
    for (int c = 0; c < 4; ++c) {
      const int offset = (own - others[c]) ^ kSigns;
      entries.at[half + c] = table[__dp4a(offset, offset, 0)];
    }
  }
  if (row == work.rows - 1) {
    const auto* quads = reinterpret_cast<const float4*>(work.residuals + first);
    entries = {{quads[0].x, quads[0].y, quads[0].z, quads[0].w, quads[1].x, quads[1].y, quads[1].z,
                quads[1].w}};
  }
  return entries;
}

/// The first warp holds the diagonal tile in its first lanes. Factoring that by shuffles solves its
/// other lanes too.
__device__ __forceinline__ void factor_diagonal(PanelRow& entries, float noise) {
  GPBLOX_UNROLL
  for (int c = 0; c < kPanel; ++c) {
    const float inverse = rsqrtf(from_lane(entries.at[c] + noise, c));
    const float solved = entries.at[c] * inverse;
    GPBLOX_UNROLL
    for (int next = c + 1; next < kPanel; ++next)
      entries.at[next] = less_product(entries.at[next], solved, from_lane(solved, next));
    entries.at[c] = lane() == c ? inverse : solved;
  }
}

__device__ __forceinline__ void factorize(const Workspace& work, const float* table,
                                          float extra_noise) {
  const bool is_first_warp = thread_in_block() < kWarp;
  for (int panel = 0, first = 0; first < work.rows; ++panel, first += kPanel) {
    const bool has_row = first + thread_in_block() < work.rows;
    const int row = min(first + thread_in_block(), work.rows - 1);
    float4* const own = work.factor + first_quad(row);
    const float4* const panel_rows = work.factor + first_quad(first);
    const int tile = panel * kTileQuads;
    PanelRow entries;
    if (has_row || is_first_warp) {
      entries = fill(work, table, row, first);
      entries.subtract_products(own, kPanel, panel_rows, panel);
    }
    if (is_first_warp) {
      factor_diagonal(entries, work.noises[row] + extra_noise);
      if (has_row) entries.store(own + tile, kPanel);
    }
    __syncthreads();
    if (has_row && !is_first_warp) {
      entries.substitute(panel_rows + tile);
      entries.store(own + tile, kPanel);
    }
    __syncthreads();
  }
}

/// α = L⁻ᵀ(L⁻¹y), by one warp. Four lanes share each column of a panel, in such a way that no two
/// lanes read the same bank.
__device__ __forceinline__ void back_substitute(const Workspace& work) {
  const auto* factor = reinterpret_cast<const float*>(work.factor);
  const int c = lane() % kPanel;
  const int r = lane() / kPanel + (c & 4);
  const int panels = work.rows / kPanel;
  for (int panel = panels - 1; panel >= 0; --panel) {
    const int column = panel * kPanel + c;
    const float* const diagonal = factor + factor_index(panel * kPanel, column);
    float sum = 0;
    int tile = factor_index(panel * kPanel, column);
    for (int below = panel + 1; below < panels; ++below) {
      tile += below * 4 * kTileQuads;
      sum = fmaf(factor[tile + 4 * r], work.solution[below * kPanel + r], sum);
      sum = fmaf(factor[tile + 4 * (r ^ 4)], work.solution[below * kPanel + (r ^ 4)], sum);
    }
    sum += __shfl_xor_sync(kWholeWarp, sum, kPanel);
    sum += __shfl_xor_sync(kWholeWarp, sum, 2 * kPanel);
    float rest = factor[factor_index(work.rows - 1, column)] - sum;
    float own = 0;
    GPBLOX_UNROLL
    for (int row = kPanel - 1; row >= 0; --row) {
      const float element = diagonal[index_of(0, row, 4)];
      const float alpha = from_lane(rest * element, row);
      own = c == row ? alpha : own;
      rest = less_product(rest, element, alpha);
    }
    if (lane() < kPanel) work.solution[column] = own;
    __syncwarp();
  }
}

int most_rows(const Stream& stream) {
  int rows = kMaxRows;
  while (Workspace::bytes(rows, true) > stream.max_shared_bytes()) rows -= kPanel;
  return rows;
}

}  // namespace

/// Shared memory limits its occupancy. Asking for more blocks than this makes it spill registers.
template <bool kOverflows>
__global__ void __launch_bounds__(kMaxRows, 2)
    fused_solve(SolveContext context, const SolveTask* tasks, float4* overflow) {
  const SolveTask task = tasks[blockIdx.x];
  const LeafView& leaf = task.leaf;
  const int row = thread_in_block();
  Workspace work(factor_rows(leaf.size));
  if (kOverflows)
    work.factor = overflow + index_of(0, static_cast<int>(blockIdx.x), factor_quads(kMaxRows));
  TrainingPoint point = (context.points + task.first)[row < leaf.size ? row : 0];
  if (row >= leaf.size) point = {point.packed, 0, kPaddingNoise};
  if (row < work.rows) {
    work.positions[row] = point.packed;
    work.noises[row] = point.noise;
    work.residuals[row] = point.residual;
  }
  __syncthreads();

  int retry = 0;
  for (; retry <= kMaxRetries; ++retry) {
    factorize(work, context.covariance_table, jitter(context.prior, retry));
    if (row < kWarp) back_substitute(work);
    // A pivot that was not positive makes every weight NaN or infinite.
    const bool has_failed = row == 0 && !(std::abs(work.solution[0]) < HUGE_VALF);
    if (__syncthreads_or(static_cast<int>(has_failed)) == 0) break;
  }

  if (row == 0) {
    context.slots[task.slot] = leaf;
    if (retry > 0)
      atomicAdd(retry > kMaxRetries ? &context.outcome->failures : &context.outcome->retries,
                retry);
  }
  if (row < leaf.size) leaf.weights[row] = weighted(point, work.solution[row]);
  if (leaf.factor == nullptr) return;
  for (int i = row; i < factor_quads(work.rows); i += static_cast<int>(blockDim.x))
    leaf.factor[i] = work.factor[i];
}

// Shared memory limits how many leaves are in flight, so it is sized in steps of about two.
int fused_bucket(const Stream& stream, int size) {
  const int most = most_rows(stream);
  if (factor_rows(size) > most) return kMaxRows;
  for (const int rows : {64, 104, 152, 208}) {
    if (factor_rows(size) <= rows) return std::min(rows, most);
  }
  return most;
}

void launch_fused_solve(const Stream& stream, const SolveContext& context, const SolveTask* tasks,
                        int count, int bucket, DeviceBuffer<float4>& overflow) {
  if (bucket <= most_rows(stream)) {
    launch(stream, {count, round_up(bucket, kWarp), Workspace::bytes(bucket, true)},
           fused_solve<false>, context, tasks, static_cast<float4*>(nullptr));
    return;
  }
  const int at_once = std::min(count, kMostOverflowing);
  overflow.reserve(index_of(0, at_once, factor_quads(kMaxRows)));
  for (int first = 0; first < count; first += at_once) {
    launch(stream, {std::min(at_once, count - first), bucket, Workspace::bytes(bucket, false)},
           fused_solve<true>, context, tasks + first, overflow.data());
  }
}

}  // namespace gpblox::kernels::cuda
