#include "tests/kernels/backends.hpp"

#include <hwy/targets.h>

#include "kernels/cpu/backend.hpp"

namespace gpblox::test {

/// Every SIMD target that was compiled and that this processor has.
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
  return cases;
}

}  // namespace gpblox::test
