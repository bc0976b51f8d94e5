#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/vendor_solver.hpp"

namespace gpblox::kernels::cuda {

constexpr std::size_t kWorkspaceFloats = std::size_t{16} << 20;
constexpr int kCopyThreads = 256;

/// The routines take one size per call, so leaves are padded to a multiple of this with an
/// identity.
constexpr int kSizeStep = 32;

/// Leaves of one padded size. Each has a column-major matrix, followed by its right-hand side.
struct PaddedBatch {
  const SolveTask* tasks;
  int count;
  int size;
  float* storage;
  float** matrices;
  float** sides;

  GPBLOX_PORTABLE std::size_t floats_each() const {
    return static_cast<std::size_t>(size) * static_cast<std::size_t>(size + 1);
  }
};

__global__ void fill_systems(SolveContext context, PaddedBatch batch, float extra_noise) {
  const SolveTask task = batch.tasks[blockIdx.x];
  const TrainingPoint* points = context.points + task.first;
  float* matrix = batch.storage + blockIdx.x * batch.floats_each();
  const int elements = batch.size * batch.size;
  for (int i = thread_in_block(); i < elements; i += kCopyThreads) {
    const int row = i % batch.size;
    const int column = i / batch.size;
    float value = row == column ? 1.0F : 0.0F;
    if (row >= column && row < task.leaf.size) {
      value = covariance_between(context.covariance_table, points[row].position(),
                                 points[column].position());
      if (row == column) value += points[row].noise + extra_noise;
    }
    matrix[i] = value;
  }
  for (int row = thread_in_block(); row < batch.size; row += kCopyThreads) {
    matrix[elements + row] = row < task.leaf.size ? points[row].residual : 0.0F;
  }
  if (thread_in_block() == 0) {
    batch.matrices[blockIdx.x] = matrix;
    batch.sides[blockIdx.x] = matrix + elements;
  }
}

__global__ void store_solutions(SolveContext context, PaddedBatch batch, int* info) {
  const SolveTask task = batch.tasks[blockIdx.x];
  const LeafView& leaf = task.leaf;
  const float* matrix = batch.matrices[blockIdx.x];
  for (int row = thread_in_block(); row < leaf.size; row += kCopyThreads) {
    const float alpha = batch.sides[blockIdx.x][row];
    leaf.weights[row] = weighted((context.points + task.first)[row], alpha);
    if (!(std::abs(alpha) < HUGE_VALF)) atomicAdd(info + blockIdx.x, 1);
  }
  const int rows = leaf.factor == nullptr ? 0 : factor_rows(leaf.size);
  for (int row = thread_in_block(); row < rows; row += kCopyThreads) {
    for (int column = 0; column < round_up(row + 1, kPanel); ++column) {
      const bool is_used = column <= row && row < leaf.size;
      const float value = is_used ? matrix[column * batch.size + row] : 0;
      reinterpret_cast<float*>(leaf.factor)[factor_index(row, column)] =
          is_used && row == column ? 1 / value : value;
    }
  }
  if (thread_in_block() == 0) context.slots[task.slot] = leaf;
}

namespace {

template <class Status>
void check_vendor(Status status, const char* call) {
  if (static_cast<int>(status) == 0) return;
  throw BackendFailure(std::string(call) + " failed with status " +
                       std::to_string(static_cast<int>(status)));
}

int padded_size(const SolveTask& task) { return round_up(task.leaf.size, kSizeStep); }

}  // namespace

VendorSolver::VendorSolver(const Stream& stream)
    : stream_(stream),
      library_(vendor_library()),
      blas_(nullptr, library_.blas_destroy),
      solver_(nullptr, library_.solver_destroy) {
  cublasHandle_t blas = nullptr;
  check_vendor(library_.blas_create(&blas), "cublasCreate");
  blas_.reset(blas);
  check_vendor(library_.blas_set_stream(blas, stream.get()), "cublasSetStream");
  cusolverDnHandle_t solver = nullptr;
  check_vendor(library_.solver_create(&solver), "cusolverDnCreate");
  solver_.reset(solver);
  check_vendor(library_.solver_set_stream(solver, stream.get()), "cusolverDnSetStream");
  matrices_.allocate(kWorkspaceFloats);
}

int VendorSolver::solve(const SolveContext& context, Span<const SolveTask> tasks) {
  std::vector<SolveTask> failed = attempt(context, tasks, 0);
  int retries = 0;
  for (int retry = 1; !failed.empty(); ++retry) {
    if (retry > kMaxRetries) throw BackendFailure(kNotPositiveDefinite);
    retries += static_cast<int>(failed.size());
    failed = attempt(context, failed, jitter(context.prior, retry));
  }
  return retries;
}

std::vector<SolveTask> VendorSolver::attempt(const SolveContext& context,
                                             Span<const SolveTask> tasks, float extra_noise) {
  float** pointers = pointers_.reserve(2 * tasks.size());
  int* info = info_.reserve(tasks.size());
  int* info_on_host = info_on_host_.reserve(tasks.size());
  const SolveTask* on_device = tasks_.send(stream_, tasks);
  for (std::size_t first = 0, end = 0; first < tasks.size(); first = end) {
    PaddedBatch batch{on_device + first, 0,        padded_size(tasks[first]),
                      matrices_.data(),  pointers, pointers + tasks.size()};
    const std::size_t limit =
        std::min(tasks.size(), first + kWorkspaceFloats / batch.floats_each());
    while (end < limit && padded_size(tasks[end]) == batch.size) ++end;
    batch.count = static_cast<int>(end - first);

    launch(stream_, {batch.count, kCopyThreads}, fill_systems, context, batch, extra_noise);
    check_vendor(library_.potrf_batched(solver_.get(), CUBLAS_FILL_MODE_LOWER, batch.size,
                                        batch.matrices, batch.size, info + first, batch.count),
                 "cusolverDnSpotrfBatched");
    const float one = 1;
    for (const cublasOperation_t operation : {CUBLAS_OP_N, CUBLAS_OP_T}) {
      check_vendor(
          library_.trsm_batched(blas_.get(), CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER, operation,
                                CUBLAS_DIAG_NON_UNIT, batch.size, 1, &one, batch.matrices,
                                batch.size, batch.sides, batch.size, batch.count),
          "cublasStrsmBatched");
    }
    launch(stream_, {batch.count, kCopyThreads}, store_solutions, context, batch, info + first);
  }
  // potrfBatched reports success for a matrix that is not positive definite; only `info` tells, and
  // that misses NaNs, which store_solutions has added.
  stream_.copy(info_on_host, info, tasks.size());
  stream_.synchronize();
  std::vector<SolveTask> failed;
  for (std::size_t i = 0; i < tasks.size(); ++i) {
    if (info_on_host[i] != 0) failed.push_back(tasks[i]);
  }
  return failed;
}

}  // namespace gpblox::kernels::cuda
