#include "tests/conformance/executors.hpp"
#include "tests/ptx/interpreter.hpp"

namespace gpblox::test {
namespace {

/// Nothing may be left allocated or open.
ExecutorCase emulated(const std::string& name, const simt::Device& device, bool vendor_solver) {
  const auto before = std::make_shared<simt::Counters>();
  const auto enter = [=] {
    simt::reset(device);
    *before = simt::counters();
    return std::string();
  };
  const auto make = [=](host::ExecutorSettings settings) {
    settings.vendor_solver = vendor_solver;
    return host::make_cuda_executor(settings);
  };
  return {name, enter, make, [=] {
            EXPECT_EQ(simt::counters().live_allocations, before->live_allocations);
            EXPECT_EQ(simt::counters().open_ranges, 0);
            simt::reset();
          }};
}

}  // namespace

/// The source as on Turing, where large leaves overflow shared memory, and nvcc's PTX as on Orin.
std::vector<ExecutorCase> gpu_cases() {
  std::vector<ExecutorCase> cases{emulated("EmulatedSource", {true, 64 * 1024}, false)};
#if defined(GPBLOX_HAS_PTX)
  cases.push_back(emulated("EmulatedPtx", ptx::device(), false));
#endif
  return cases;
}

std::vector<ExecutorCase> executor_cases() {
  std::vector<ExecutorCase> cases = gpu_cases();
  cases.push_back(emulated("EmulatedVendor", {}, true));
  return cases;
}

}  // namespace gpblox::test
