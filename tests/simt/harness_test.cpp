// The harness must catch the mistakes that it is there to catch.
#include "tests/simt/harness.hpp"

#include <numeric>

#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/memory.hpp"
#include "tests/support/files.hpp"

namespace gpblox::kernels::cuda {
namespace {

using simt::Order;
using testing::HasSubstr;

constexpr int kCount = 64;

class Harness : public testing::Test {
 protected:
  Harness() {
    simt::reset();
    out.allocate(kCount);
  }

  /// The error that running a kernel on one block gives.
  std::string error_of(void (*kernel)(int*), Shape shape = {1, kCount, kCount * sizeof(int)}) {
    return test::message_of<BackendFailure>([&] {
      launch(stream, shape, kernel, out.data());
      stream.synchronize();
    });
  }

  Stream stream{nullptr};
  PinnedBuffer<int> out;
};

template <bool kSynchronize>
__global__ void read_previous(int* out) {
  int* shared = shared_memory<int>();
  shared[threadIdx.x] = thread_in_block();
  if (kSynchronize) __syncthreads();
  out[threadIdx.x] = shared[max(thread_in_block() - 1, 0)];
}

TEST_F(Harness, CatchesAMissingSyncthreads) {
  const auto is_right = [&](void (*kernel)(int*), Order order) {
    simt::device().order = order;
    error_of(kernel);
    return std::accumulate(out.data(), out.data() + kCount, 0) == 62 * 63 / 2;
  };
  for (const Order order : {Order::kForward, Order::kReverse, Order::kShuffled}) {
    EXPECT_TRUE(is_right(read_previous<true>, order));
    EXPECT_EQ(is_right(read_previous<false>, order), order == Order::kForward);  // By luck.
  }
}

__global__ void overrun_global(int* out) { out[threadIdx.x + 1] = 1; }
__global__ void overrun_shared(int* /*out*/) { shared_memory<int>()[threadIdx.x + 1] = 1; }
__global__ void overread_shared(int* out) { out[0] = shared_memory<int>()[kCount]; }

TEST_F(Harness, CatchesAnAccessOutOfBounds) {
#if defined(__SANITIZE_ADDRESS__)
  for (auto* kernel : {overrun_global, overrun_shared, overread_shared}) {
    EXPECT_DEATH(error_of(kernel), "AddressSanitizer");
  }
#else
  out.data()[0] = 0;
  error_of(overread_shared);
  EXPECT_EQ(out.data()[0], -1);  // Poison.
  EXPECT_THAT(error_of(overrun_global), HasSubstr("outside an allocation"));
  simt::reset();
  EXPECT_THAT(error_of(overrun_shared), HasSubstr("past its shared memory"));
#endif
}

TEST_F(Harness, CatchesAResultReadBeforeItsSynchronisation) {
  DeviceBuffer<int> on_device;
  launch(stream, {1, kCount, kCount * sizeof(int)}, read_previous<true>, on_device.reserve(kCount));
  stream.copy(out.data(), on_device.data(), kCount);
  EXPECT_EQ(out.data()[9], -1);
  stream.synchronize();
  EXPECT_EQ(out.data()[9], 8);
  EXPECT_DEATH(*static_cast<volatile int*>(on_device.data()) = 0, "");
}

__global__ void divergent_barrier(int* /*out*/) {
  if (threadIdx.x < 40) __syncthreads();
}

__global__ void divergent_shuffle(int* out) {
  if (threadIdx.x != 3) out[threadIdx.x] = warp_sum(1);
}

__global__ void collectives(int* out) {
  out[threadIdx.x] = warp_sum(thread_in_block()) + __shfl_up_sync(kWholeWarp, 10'000 * lane(), 1) +
                     1'000'000 * count_bits(warp_mask(lane() < 3, lane() == 31));
}

TEST_F(Harness, RunsCollectivesAndCatchesDivergentOnes) {
  EXPECT_THAT(error_of(divergent_barrier), HasSubstr("never reach"));
  simt::reset();
  EXPECT_THAT(error_of(divergent_shuffle), HasSubstr("never reach"));
  simt::reset({true, Order::kShuffled});
  error_of(collectives);
  EXPECT_EQ(out.data()[0], 4'000'000 + 496);
  EXPECT_EQ(out.data()[37], 4'040'000 + 496 + 1024);
}

TEST_F(Harness, EnforcesTheRulesOfLaunchesAndCopies) {
  EXPECT_THAT(error_of(collectives, {1, 1056}), HasSubstr("too large"));
  EXPECT_THAT(error_of(collectives, {1, 32, 200'000}), HasSubstr("shared memory"));
  int pageable = 0;
  EXPECT_THROW(launch(stream, {1, 32}, collectives, &pageable), BackendFailure);
  EXPECT_THROW(stream.copy(out.data(), &pageable, 1), BackendFailure);
  EXPECT_NE(cudaMemsetAsync(out.data(), 0, 1, nullptr), cudaSuccess);
}

}  // namespace
}  // namespace gpblox::kernels::cuda
