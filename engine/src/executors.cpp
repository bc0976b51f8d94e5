#include "engine/src/executors.hpp"

#include "engine/src/loop_parity.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"
#include "host/exec/parity.hpp"

namespace gpblox {

BackendCheck check_backend(Backend backend, const Execution& execution, int largest_leaf) {
  const bool is_cuda = backend == Backend::kCuda;
  const host::Availability found = is_cuda ? host::cuda_availability() : host::cpu_availability();
  BackendCheck check{found.present, found.description, false, found.description};
  if (!check.available) return check;
  // It makes Mappers in turn, but those name their back ends, and so are not checked.
  const std::function<LoopErrors(const Execution&)> compare = compare_loop;
  try {
    const auto make = [&](host::ExecutorSettings settings) {
      settings.cuda_stream = execution.cuda_stream;
      settings.vendor_solver = execution.cuda_solver == CudaSolver::kVendor;
      return is_cuda ? host::make_cuda_executor(settings) : host::make_cpu_executor(settings);
    };
    const host::Parity parity = host::check_parity(make, largest_leaf);
    check = {true,
             found.description,
             false,
             "",
             parity.sampling_error,
             parity.mean_error,
             parity.gradient_error,
             parity.variance_error};
    if (!parity.passes()) {
      check.problem = parity.samples_as_the_cpu ? "its results differ from the reference"
                                                : "its samples differ from the CPU's";
    } else if (is_cuda && !(check.loop = compare(execution)).pass()) {
      check.problem = "its obstacles, answers, meshes or rays differ from the CPU's";
    }
    check.passed = check.problem.empty();
  } catch (const BackendError& error) {
    check.problem = error.what();
  } catch (const kernels::BackendFailure& failure) {
    check.problem = failure.what();
  }
  return check;
}

ExecutorChoice choose_executor(const Config& config) {
  const Execution& execution = config.execution;
  const host::ExecutorSettings settings = executor_settings_of(config);
  const std::shared_ptr<host::Executor> cpu = host::make_cpu_executor(settings);
  try {
    if (execution.backend == Backend::kCuda) {
      const host::Availability found = host::cuda_availability();
      if (!found.present) throw kernels::BackendFailure(found.description);
      return {host::make_cuda_executor(settings), cpu, ""};
    }
    if (execution.backend == Backend::kAuto) {
      const BackendCheck check = check_backend(Backend::kCuda, execution, config.max_leaf_points);
      if (check.passed) return {host::make_cuda_executor(settings), cpu, ""};
      if (check.available)
        throw kernels::BackendFailure("it failed the parity check: " + check.problem);
    }
  } catch (const kernels::BackendFailure& failure) {
    const std::string cause = "cannot use the GPU, as " + std::string(failure.what());
    if (execution.backend == Backend::kCuda)
      throw BackendError(cause + "; choose the back end 'cpu' or 'auto'");
    return {cpu, nullptr, cause + "; using the CPU"};
  }
  return {cpu, nullptr, ""};
}

}  // namespace gpblox
