#pragma once

#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/memory.hpp"
#include "tests/simt/harness.hpp"
#include "tests/simt/specimens.hpp"
#include "tests/support/files.hpp"

namespace gpblox::kernels::cuda {

class SpecimenTest : public testing::Test {
 protected:
  static constexpr Shape kOneBlock{1, kSpecimenThreads, kSpecimenThreads * sizeof(int)};

  explicit SpecimenTest(simt::Device wanted = {}) : device_(std::move(wanted)) {
    simt::reset(device_);
    out.allocate(kSpecimenThreads);
    std::fill_n(out.data(), kSpecimenThreads, 0);
  }
  ~SpecimenTest() override { simt::reset(); }

  /// The error that running a kernel gives.
  std::string error_of(void (*kernel)(int*), Shape shape = kOneBlock) {
    simt::reset(device_);
    return test::message_of<BackendFailure>([&] {
      launch(stream, shape, kernel, out.data());
      stream.synchronize();
    });
  }

  Stream stream{nullptr};
  PinnedBuffer<int> out;

 private:
  simt::Device device_;
};

}  // namespace gpblox::kernels::cuda
