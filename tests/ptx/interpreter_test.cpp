// The interpreter must catch what it claims to, and nothing else.
#include "tests/ptx/interpreter.hpp"

#include "tests/simt/specimen_test.hpp"

namespace gpblox::kernels::cuda {
namespace {

using testing::HasSubstr;

constexpr const char* kFine = "nothing thrown";

class PtxInterpreter : public SpecimenTest {
 protected:
  PtxInterpreter() : SpecimenTest(ptx::device()) {}
};

TEST_F(PtxInterpreter, ChecksEveryAddress) {
  for (auto* kernel : {overrun_global, overrun_shared, overread_global, overread_shared})
    EXPECT_THAT(error_of(kernel), HasSubstr("out of bounds, at "));
  out.data()[1] = 0;
  EXPECT_THAT(error_of(read_misaligned), HasSubstr("misaligned"));
}

TEST_F(PtxInterpreter, FindsRacesThatLockstepWouldHide) {
  EXPECT_EQ(error_of(read_partner<Wait::kBlock, kWarp>), kFine);
  EXPECT_EQ(out.data()[5], 37);
  EXPECT_EQ(error_of(read_partner<Wait::kOwnWarp, 1>), kFine);
  for (auto* kernel : {read_partner<Wait::kNone, 1>, read_partner<Wait::kShuffle, 1>,
                       read_partner<Wait::kOwnWarp, kWarp>})
    EXPECT_THAT(error_of(kernel), HasSubstr("race in shared memory"));
  EXPECT_EQ(error_of(overwrite_by_block), kFine);
  EXPECT_THAT(error_of(overwrite_by_block, {2, kWarp}), HasSubstr("race in global memory"));
  EXPECT_EQ(error_of(write_own_byte), kFine);
}

TEST_F(PtxInterpreter, SwitchesWarpsAndBlocksAtAtomics) {
  EXPECT_EQ(error_of(add_atomically, {100, kWarp}), kFine);
  EXPECT_EQ(out.data()[0], 100);
  for (const Shape shape : {Shape{100, kWarp}, Shape{1, 1024}}) {
    out.data()[0] = 0;
    EXPECT_EQ(error_of(add_in_two_steps, shape), kFine);
    EXPECT_GT(out.data()[0], 0);
    EXPECT_LT(out.data()[0], shape.blocks * shape.threads / kWarp);
  }
}

TEST_F(PtxInterpreter, RunsCollectivesAndCatchesDivergentOnes) {
  EXPECT_THAT(error_of(divergent_barrier), HasSubstr("never reach"));
  EXPECT_THAT(error_of(divergent_shuffle), HasSubstr("never reach"));
  error_of(collectives);
  EXPECT_EQ(out.data()[0], 4'000'000 + 496);
  EXPECT_EQ(out.data()[37], 4'040'000 + 496 + 1024);
}

TEST_F(PtxInterpreter, CountsAWarpByItsSlowestLane) {
  const auto count = [&](std::initializer_list<std::pair<int, int>> turns) {
    std::fill_n(out.data(), kSpecimenThreads, 1);
    for (const auto& [thread, number] : turns) out.data()[thread] = number;
    simt::counters().warp_instructions.clear();
    error_of(spin);
    return simt::counters().warp_instructions_of("spin");
  };
  const std::int64_t least = count({});
  const std::int64_t per_turn = count({{0, 2}}) - least;
  EXPECT_GE(per_turn, 5);
  EXPECT_LE(per_turn, 20);
  EXPECT_EQ(count({{0, 11}, {7, 4}, {31, 11}}), least + 10 * per_turn);
  EXPECT_EQ(count({{0, 11}, {32, 3}}), least + 12 * per_turn);
  EXPECT_EQ(out.data()[32], 325);  // 1, 4, 18, 325
}

}  // namespace
}  // namespace gpblox::kernels::cuda
