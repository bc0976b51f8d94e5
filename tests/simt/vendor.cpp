// Stand-ins for cuBLAS and cuSOLVER that promise no more than their manuals: column-major matrices,
// pointer arrays on the device, work queued on the handle's stream, success even for a matrix that
// is not positive definite, and the other triangle destroyed.
#include <cusolverDn.h>

#include <Eigen/Cholesky>

#include "kernels/cuda/vendor_library.hpp"
#include "tests/simt/harness.hpp"

struct cublasContext {
  cudaStream_t stream = nullptr;
};
struct cusolverDnContext : cublasContext {};

namespace {

using MatrixView = Eigen::Map<Eigen::MatrixXf, 0, Eigen::OuterStride<>>;
using ConstMatrixView = Eigen::Map<const Eigen::MatrixXf, 0, Eigen::OuterStride<>>;

template <class Status, class Context>
Status create(Context** handle) {
  ++simt::counters().vendor_handles;
  *handle = new Context;
  return Status{};
}

template <class Status, class Context>
Status destroy(Context* handle) {
  delete handle;
  return Status{};
}

template <class Status, class Context>
Status set_stream(Context* handle, cudaStream_t stream) {
  handle->stream = stream;
  return Status{};
}

}  // namespace

cublasStatus_t cublasStrsmBatched(cublasHandle_t handle, cublasSideMode_t /*side*/,
                                  cublasFillMode_t /*fill*/, cublasOperation_t operation,
                                  cublasDiagType_t /*diagonal*/, int m, int n, const float* alpha,
                                  const float* const* a, int lda, float* const* b, int ldb,
                                  int count) {
  const auto work = [=, scale = *alpha] {
    for (int i = 0; i < count; ++i) {
      const ConstMatrixView factor(a[i], m, m, lda);
      MatrixView sides(b[i], m, n, ldb);
      sides *= scale;
      for (int column = 0; column < n; ++column) {
        if (operation == CUBLAS_OP_N) {
          factor.triangularView<Eigen::Lower>().solveInPlace(sides.col(column));
        } else {
          factor.transpose().triangularView<Eigen::Upper>().solveInPlace(sides.col(column));
        }
      }
    }
  };
  const bool valid = lda >= m && ldb >= m && simt::is_reachable(a) && simt::is_reachable(b);
  return valid && simt::enqueue(handle->stream, work) == cudaSuccess ? CUBLAS_STATUS_SUCCESS
                                                                     : CUBLAS_STATUS_INVALID_VALUE;
}

cusolverStatus_t cusolverDnSpotrfBatched(cusolverDnHandle_t handle, cublasFillMode_t /*fill*/,
                                         int n, float** a, int lda, int* info, int count) {
  const auto work = [=] {
    for (int i = 0; i < count; ++i) {
      MatrixView matrix(a[i], n, n, lda);
      const Eigen::LLT<Eigen::MatrixXf> cholesky(matrix);
      info[i] = cholesky.info() == Eigen::Success ? 0 : 1;
      matrix.setConstant(NAN);
      if (info[i] == 0) matrix.triangularView<Eigen::Lower>() = cholesky.matrixLLT();
    }
  };
  const bool valid = lda >= n && simt::is_reachable(a) && simt::is_reachable(info);
  return valid && simt::enqueue(handle->stream, work) == cudaSuccess
             ? CUSOLVER_STATUS_SUCCESS
             : CUSOLVER_STATUS_INVALID_VALUE;
}

const gpblox::kernels::cuda::VendorLibrary& gpblox::kernels::cuda::vendor_library() {
  static const VendorLibrary functions{create<cublasStatus_t>,       destroy<cublasStatus_t>,
                                       set_stream<cublasStatus_t>,   cublasStrsmBatched,
                                       create<cusolverStatus_t>,     destroy<cusolverStatus_t>,
                                       set_stream<cusolverStatus_t>, cusolverDnSpotrfBatched};
  return functions;
}
