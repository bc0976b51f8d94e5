// The harness must catch the mistakes that it is there to catch.
#include "kernels/cuda/graphs.hpp"
#include "tests/simt/specimen_test.hpp"

namespace gpblox::kernels::cuda {
namespace {

using testing::HasSubstr;

class Harness : public SpecimenTest {};

TEST_F(Harness, CatchesAnAccessOutOfBounds) {
#if defined(__SANITIZE_ADDRESS__)
  for (auto* kernel : {overrun_global, overrun_shared, overread_shared}) {
    EXPECT_DEATH(error_of(kernel), "AddressSanitizer");
  }
#else
  error_of(overread_shared);
  EXPECT_EQ(out.data()[0], -1);  // Poison.
  EXPECT_THAT(error_of(overrun_global), HasSubstr("outside an allocation"));
  EXPECT_THAT(error_of(overrun_shared), HasSubstr("past its shared memory"));
#endif
}

TEST_F(Harness, CatchesAResultReadBeforeItsSynchronisation) {
  DeviceBuffer<int> on_device;
  launch(stream, kOneBlock, overwrite_by_block, on_device.reserve(kSpecimenThreads));
  stream.copy(out.data(), on_device.data(), kSpecimenThreads);
  EXPECT_EQ(out.data()[9], 0);
  stream.synchronize();
  EXPECT_EQ(out.data()[9], 9);
  EXPECT_DEATH(*static_cast<volatile int*>(on_device.data()) = 0, "");
}

TEST_F(Harness, CatchesAStreamThatDoesNotWaitForAnother) {
  const Stream other(nullptr);
  const auto result = [&](bool forks, bool joins) {
    out.data()[0] = 100;
    stream.fill_bytes(out.data(), 0, 1);
    if (forks) other.follow(stream.get());
    launch(other, kOneBlock, add_atomically, out.data());
    if (joins) stream.follow(other.get());
    stream.synchronize();
    const int seen = out.data()[0];
    other.synchronize();
    return seen;
  };
  EXPECT_EQ(result(true, true), 2);
  EXPECT_EQ(result(false, true), 0);
  EXPECT_EQ(result(true, false), 0);
}

TEST_F(Harness, AGraphIsRecordedOnceAndCountsAsOneLaunch) {
  Graphs graphs;
  const std::int64_t launches = simt::counters().launches;
  for (int blocks = 1; blocks <= 2; ++blocks) {
    graphs.launch(stream, {}, [&](const Stream& recording) {
      for (int i = 0; i < 3; ++i) launch(recording, {blocks, kWarp}, add_atomically, out.data());
    });
  }
  stream.synchronize();
  EXPECT_EQ(out.data()[0], 6);
  EXPECT_EQ(simt::counters().launches, launches + 2);
}

TEST_F(Harness, RunsCollectivesAndCatchesDivergentOnes) {
  EXPECT_THAT(error_of(divergent_barrier), HasSubstr("never reach"));
  EXPECT_THAT(error_of(divergent_shuffle), HasSubstr("never reach"));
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
