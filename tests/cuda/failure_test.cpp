// A GPU that fails must cost nothing but the time to go on without it.
#include "engine/internal/diagnosis.hpp"
#include "tests/simt/harness.hpp"
#include "tests/support/comparison.hpp"
#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

/// It also checks that nothing is left allocated or open.
class Failing : public testing::Test {
 protected:
  Failing() { simt::reset(); }
  ~Failing() override {
    EXPECT_EQ(simt::counters().live_allocations, before_.live_allocations);
    EXPECT_EQ(simt::counters().open_ranges, 0);
    simt::reset();
  }

  const simt::Counters before_ = simt::counters();
};

TEST_F(Failing, AnyFailureLeavesTheMapWholeOnTheCpu) {
  auto frames = ball_frames();
  frames.resize(2);
  const Mapper expected = map_of(frames, on(Backend::kCpu, 0.2));
  const std::vector<Eigen::Vector3d> points(130, frames[0].world_from_sensor.translation() / 3);
  for (int simt::Device::*countdown :
       {&simt::Device::allocations_until_failure, &simt::Device::kernels_until_failure}) {
    for (int successes = 0;; successes += 2) {
      simt::reset();
      Mapper mapper(on(Backend::kCuda, 0.2));
      simt::device().*countdown = successes;
      const auto insist = [&](const auto& call) {
        if (message_of<BackendError>(call) != "nothing thrown") call();
      };
      for (const apps::Frame& frame : frames) {
        insist([&] { frame.integrate_into(mapper); });
        insist([&] { mapper.update(); });
      }
      EXPECT_EQ(mapper.clearance(points)[0].distance_m, expected.clearance(points)[0].distance_m);
      insist([&] {
        EXPECT_NEAR(mapper.query(points)[0].distance_m, expected.query(points)[0].distance_m, 1e-4);
      });
      EXPECT_TRUE(are_identical(mapper, expected));
      const bool has_failed = simt::device().*countdown < 0;
      ASSERT_EQ(mapper.backend(), has_failed ? "cpu" : "cuda") << successes;
      EXPECT_EQ(mapper.backend_warning().empty(), !has_failed);
      if (has_failed) continue;
      EXPECT_GT(successes, 30);
      break;
    }
  }
}

TEST_F(Failing, AutoFallsBackAndCudaRefuses) {
  simt::device().skips_kernels = true;
  const Mapper wary(on(Backend::kAuto));
  EXPECT_EQ(wary.backend(), "cpu");
  EXPECT_THAT(wary.backend_warning(), HasSubstr("parity"));
  EXPECT_FALSE(check_backend(Backend::kCuda).passed);

  simt::reset({false});
  EXPECT_EQ(Mapper(on(Backend::kAuto)).backend_warning(), "");
  EXPECT_THAT(message_of<BackendError>([] { Mapper{on(Backend::kCuda)}; }), HasSubstr("no device"));
  simt::reset();
  EXPECT_EQ(Mapper(on(Backend::kAuto)).backend(), "cuda");
}

}  // namespace
}  // namespace gpblox::test
