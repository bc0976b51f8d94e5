// Stands in for the rest of this folder in a build without a CUDA toolkit.
#include "host/exec/executor.hpp"

namespace gpblox::host {

Availability cuda_availability() {
  return {false, "this gpblox was built without CUDA; install the toolkit and build it afresh"};
}

std::unique_ptr<Executor> make_cuda_executor(const ExecutorSettings& /*settings*/) {
  throw kernels::BackendFailure(cuda_availability().description);
}

}  // namespace gpblox::host
