// The two ways to run the CUDA back end without a GPU.
#pragma once

#include <gtest/gtest.h>

#include "gpblox/config.hpp"
#include "tests/ptx/interpreter.hpp"

namespace gpblox::test {

struct Emulation {
  std::string name;
  simt::Device device;

  friend std::ostream& operator<<(std::ostream& out, const Emulation& one) {
    return out << one.name;
  }
};

/// The source as on Turing, where large leaves overflow shared memory, and nvcc's PTX as on Orin.
inline std::vector<Emulation> emulations() {
  std::vector<Emulation> all{{"Source", {true, 64 * 1024}}};
#if defined(GPBLOX_HAS_PTX)
  all.push_back({"Ptx", ptx::device()});
#endif
  return all;
}

inline Config on(Backend backend, double voxel_m = 0.1) {
  Config config;
  config.voxel_size_m = voxel_m;
  config.execution.backend = backend;
  config.execution.leaf_update = LeafUpdate::kRefactor;
  return config;
}

/// It also checks that nothing is left allocated or open.
class OnEmulatedGpu : public testing::Test {
 protected:
  OnEmulatedGpu() { simt::reset(); }
  ~OnEmulatedGpu() override {
    EXPECT_EQ(simt::counters().live_allocations, before_.live_allocations);
    EXPECT_EQ(simt::counters().open_ranges, 0);
    simt::reset();
  }

  const simt::Counters before_ = simt::counters();
};

class OnEachEmulation : public OnEmulatedGpu, public testing::WithParamInterface<Emulation> {
 protected:
  OnEachEmulation() { simt::reset(GetParam().device); }
};

}  // namespace gpblox::test
