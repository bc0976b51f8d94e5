// Stands in for the rest of this folder in a build without a CUDA toolkit.
#include "kernels/cuda/backend.hpp"

namespace gpblox::kernels::cuda {

Availability availability() {
  return {false, "this gpblox was built without CUDA; install the toolkit and build it afresh"};
}

std::unique_ptr<Backend> make_backend(const Model& /*model*/, const Options& /*options*/) {
  throw BackendFailure(availability().description);
}

}  // namespace gpblox::kernels::cuda
