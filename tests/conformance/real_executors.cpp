#include <hwy/targets.h>

#include "tests/conformance/executors.hpp"

namespace gpblox::test {

std::vector<ExecutorCase> gpu_cases() {
  const auto need_gpu = [] {
    const auto [present, description] = host::cuda_availability();
    return present ? "" : description;
  };
  return {{"Gpu", need_gpu, host::make_cuda_executor}};
}

/// Every SIMD target that was compiled and that this processor has, and a real GPU.
std::vector<ExecutorCase> executor_cases() {
  std::vector<ExecutorCase> cases = gpu_cases();
  cases.push_back({"GpuVendor", cases[0].enter, [](host::ExecutorSettings settings) {
                     settings.vendor_solver = true;
                     return host::make_cuda_executor(settings);
                   }});
  hwy::SetSupportedTargetsForTest(0);
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    const auto enter = [target] {
      hwy::SetSupportedTargetsForTest(target);
      hwy::GetChosenTarget().DeInit();
      return std::string();
    };
    cases.push_back({hwy::TargetName(target), enter, host::make_cpu_executor});
  }
  return cases;
}

}  // namespace gpblox::test
