#pragma once

#include <cublas_v2.h>
#include <cusolverDn.h>

namespace gpblox::kernels::cuda {

/// The functions of cuBLAS and cuSOLVER that we call. The libraries weigh most of a gigabyte, so
/// they are not linked, but loaded on first use.
struct VendorLibrary {
  decltype(&cublasCreate_v2) blas_create;
  decltype(&cublasDestroy_v2) blas_destroy;
  decltype(&cublasSetStream_v2) blas_set_stream;
  decltype(&cublasStrsmBatched) trsm_batched;
  decltype(&cusolverDnCreate) solver_create;
  decltype(&cusolverDnDestroy) solver_destroy;
  decltype(&cusolverDnSetStream) solver_set_stream;
  decltype(&cusolverDnSpotrfBatched) potrf_batched;
};

/// Throws BackendFailure if a library is missing.
const VendorLibrary& vendor_library();

}  // namespace gpblox::kernels::cuda
