#include "kernels/cuda/backend.hpp"
#include "tests/cuda/emulations.hpp"
#include "tests/kernels/backends.hpp"

namespace gpblox::test {

std::vector<BackendCase> backend_cases() {
  std::vector<BackendCase> cases;
  const auto add = [&](const std::string& name, const simt::Device& device, bool vendor) {
    const auto enter = [=] {
      simt::reset(device);
      return std::string();
    };
    cases.push_back({name, enter, [=](const kernels::Model& model) {
                       return kernels::cuda::make_backend(model, {nullptr, vendor});
                     }});
  };
  for (const Emulation& emulation : emulations())
    add("Emulated" + emulation.name, emulation.device, false);
  add("EmulatedVendor", {}, true);
  return cases;
}

}  // namespace gpblox::test
