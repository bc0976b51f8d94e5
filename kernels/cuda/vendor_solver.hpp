#pragma once

#include <memory>
#include <type_traits>
#include <vector>

#include "kernels/cuda/leaves.hpp"
#include "kernels/cuda/memory.hpp"
#include "kernels/cuda/vendor_library.hpp"

namespace gpblox::kernels::cuda {

/// Solves leaves of any size with the batched routines of cuSOLVER and cuBLAS.
class VendorSolver {
 public:
  explicit VendorSolver(const Stream& stream);

  /// Takes tasks in host memory, largest first. Synchronises, and returns the number of retries.
  int solve(const SolveContext& context, Span<const SolveTask> tasks);

 private:
  template <class Handle, class Status>
  using Owner = std::unique_ptr<std::remove_pointer_t<Handle>, Status (*)(Handle)>;

  /// Returns the tasks that were not positive definite.
  std::vector<SolveTask> attempt(const SolveContext& context, Span<const SolveTask> tasks,
                                 float extra_noise);

  const Stream& stream_;
  const VendorLibrary& library_;
  Owner<cublasHandle_t, cublasStatus_t> blas_;
  Owner<cusolverDnHandle_t, cusolverStatus_t> solver_;
  Upload<SolveTask> tasks_;
  DeviceBuffer<float> matrices_;
  DeviceBuffer<float*> pointers_;
  DeviceBuffer<int> info_;
  PinnedBuffer<int> info_on_host_;
};

}  // namespace gpblox::kernels::cuda
