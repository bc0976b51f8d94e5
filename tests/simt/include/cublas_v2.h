// The cuBLAS calls that gpblox makes; see ../vendor.cpp.
#pragma once

#include <cuda_runtime.h>

enum cublasStatus_t { CUBLAS_STATUS_SUCCESS = 0, CUBLAS_STATUS_INVALID_VALUE = 7 };
enum cublasFillMode_t { CUBLAS_FILL_MODE_LOWER };
enum cublasSideMode_t { CUBLAS_SIDE_LEFT };
enum cublasOperation_t { CUBLAS_OP_N, CUBLAS_OP_T };
enum cublasDiagType_t { CUBLAS_DIAG_NON_UNIT };
using cublasHandle_t = struct cublasContext*;

cublasStatus_t cublasCreate_v2(cublasHandle_t* handle);
cublasStatus_t cublasDestroy_v2(cublasHandle_t handle);
cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream);
cublasStatus_t cublasStrsmBatched(cublasHandle_t handle, cublasSideMode_t side,
                                  cublasFillMode_t fill, cublasOperation_t operation,
                                  cublasDiagType_t diagonal, int m, int n, const float* alpha,
                                  const float* const* a, int lda, float* const* b, int ldb,
                                  int count);
