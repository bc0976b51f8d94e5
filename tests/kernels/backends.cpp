#include "tests/kernels/backends.hpp"

#include <hwy/targets.h>

#include "kernels/cpu/backend.hpp"
#include "kernels/cuda/backend.hpp"

namespace gpblox::test {

/// Every SIMD target that was compiled and that this processor has, and a real GPU.
std::vector<BackendCase> backend_cases() {
  std::vector<BackendCase> cases;
  hwy::SetSupportedTargetsForTest(0);
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    const auto enter = [target] {
      hwy::SetSupportedTargetsForTest(target);
      hwy::GetChosenTarget().DeInit();
      return std::string();
    };
    cases.push_back({hwy::TargetName(target), enter, kernels::cpu::make_backend});
  }
  const auto need_gpu = [] {
    const auto [present, description] = kernels::cuda::availability();
    return present ? "" : description;
  };
  for (const bool vendor : {false, true}) {
    cases.push_back({vendor ? "GpuVendor" : "Gpu", need_gpu, [vendor](const kernels::Model& model) {
                       return kernels::cuda::make_backend(model, {nullptr, vendor});
                     }});
  }
  return cases;
}

}  // namespace gpblox::test
