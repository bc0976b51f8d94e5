#include "kernels/cuda/backend.hpp"
#include "tests/kernels/backends.hpp"
#include "tests/simt/harness.hpp"

namespace gpblox::test {

/// Each order of threads on a GPU with another amount of shared memory, and the vendor's solver.
std::vector<BackendCase> backend_cases() {
  const auto emulated = [](const char* name, simt::Order order, int shared_kib, bool vendor) {
    const auto enter = [=] {
      simt::reset({true, order, shared_kib * 1024});
      return std::string();
    };
    return BackendCase{name, enter, [=](const kernels::Model& model) {
                         return kernels::cuda::make_backend(model, {nullptr, vendor});
                       }};
  };
  return {emulated("EmulatedForward", simt::Order::kForward, 163, false),
          emulated("EmulatedReverse", simt::Order::kReverse, 64, false),
          emulated("EmulatedShuffled", simt::Order::kShuffled, 99, false),
          emulated("EmulatedVendor", simt::Order::kShuffled, 163, true)};
}

}  // namespace gpblox::test
