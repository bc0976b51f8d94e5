#pragma once

#include <memory>
#include <string>

#include "kernels/backend.hpp"

namespace gpblox::kernels::cuda {

struct Options {
  /// The caller's cudaStream_t. If null, the back end makes its own.
  void* stream = nullptr;
  /// Solves every leaf with cuSOLVER and cuBLAS, not just those too large for shared memory.
  bool vendor_solver = false;
};

struct Availability {
  bool present;
  /// The calling thread's current device, or why there is none.
  std::string description;
};

Availability availability();

/// A back end on the calling thread's current device. Throws BackendFailure.
std::unique_ptr<Backend> make_backend(const Model& model, const Options& options);

}  // namespace gpblox::kernels::cuda
