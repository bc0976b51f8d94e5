#include "engine/src/backends.hpp"

#include "engine/src/loop_parity.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"
#include "kernels/cpu/backend.hpp"
#include "kernels/cuda/backend.hpp"
#include "kernels/reference/parity.hpp"

namespace gpblox {

std::unique_ptr<kernels::Backend> make_backend(Backend which, const kernels::Model& model,
                                               const Execution& execution) {
  if (which != Backend::kCuda) return kernels::cpu::make_backend(model);
  return kernels::cuda::make_backend(
      model, {execution.cuda_stream, execution.cuda_solver == CudaSolver::kVendor});
}

BackendCheck check_backend(Backend backend, const Execution& execution, int largest_leaf) {
  const kernels::cuda::Availability found =
      backend == Backend::kCuda ? kernels::cuda::availability()
                                : kernels::cuda::Availability{true, kernels::cpu::simd_target()};
  BackendCheck check{found.present, found.description, false, found.description};
  if (!check.available) return check;
  // It makes Mappers in turn, but those name their back ends, and so are not checked.
  const std::function<LoopErrors(const Execution&)> compare = compare_loop;
  try {
    const kernels::reference::Parity parity = kernels::reference::check_parity(
        [&](const kernels::Model& model) { return make_backend(backend, model, execution); },
        largest_leaf);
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
    } else if (backend == Backend::kCuda && !(check.loop = compare(execution)).pass()) {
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

std::unique_ptr<kernels::Backend> choose_backend(const Config& config, std::string& warning) {
  const Execution& execution = config.execution;
  const kernels::Model model = model_of(config);
  try {
    if (execution.backend == Backend::kCuda) {
      const kernels::cuda::Availability found = kernels::cuda::availability();
      if (!found.present) throw kernels::BackendFailure(found.description);
      return make_backend(Backend::kCuda, model, execution);
    }
    if (execution.backend == Backend::kAuto) {
      const BackendCheck check = check_backend(Backend::kCuda, execution, config.max_leaf_points);
      if (check.passed) return make_backend(Backend::kCuda, model, execution);
      if (check.available)
        throw kernels::BackendFailure("it failed the parity check: " + check.problem);
    }
  } catch (const kernels::BackendFailure& failure) {
    const std::string cause = "cannot use the GPU, as " + std::string(failure.what());
    if (execution.backend == Backend::kCuda)
      throw BackendError(cause + "; choose the back end 'cpu' or 'auto'");
    warning = cause + "; using the CPU";
  }
  return make_backend(Backend::kCpu, model, execution);
}

}  // namespace gpblox
