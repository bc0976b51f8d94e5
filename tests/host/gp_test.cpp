#include <gtest/gtest.h>

#include "kernels/reference/gp.hpp"
#include "tests/support/statistics.hpp"

namespace gpblox::test {
namespace {

using host::Need;
using host::UpdatePolicy;
using kernels::Double3;
using kernels::Int3;
using kernels::Prediction;

struct Rig : BareMap {
  explicit Rig(UpdatePolicy policy, std::size_t cache_bytes = 1 << 26)
      : BareMap(host::make_cpu_executor({{kMatern, kExtent}, policy, cache_bytes})) {}
};

/// Noisy observations of the plane z = 0.2, at a share of the points of a square.
kernels::Statistics plane_batch(Random& random, int side, double share) {
  kernels::Statistics batch;
  for_each_in_box(Int3{0, 0, -1}, Int3{side - 1, side - 1, 1}, [&](Int3 point) {
    if (!random.chance(share)) return;
    add_observation(batch.geometry, point, random.real_f(0.2, 2),
                    static_cast<float>(point.z - 0.2 + 0.05 * random.normal()));
  });
  return batch;
}

std::vector<Double3> plane_probes(int side) {
  Random random(9);
  std::vector<Double3> positions(200);
  for (Double3& p : positions)
    p = {random.real(0, side - 1), random.real(0, side - 1), random.real(-1, 1)};
  return positions;
}

void expect_same_means(const std::vector<Prediction>& a, const std::vector<Prediction>& b) {
  for (std::size_t i = 0; i < a.size(); ++i) ASSERT_NEAR(a[i].mean, b[i].mean, 1e-3);
}

// Proposition 1, through the real statistics, tree and executor.
TEST(Gp, CompressedEqualsUncompressedGp) {
  Random random(1);
  constexpr int kCount = 400;
  Rig rig(UpdatePolicy::kRefactor);
  Eigen::Matrix3Xd points(3, kCount);
  Eigen::VectorXd y(kCount);
  Eigen::VectorXd noise(kCount);
  for (int i = 0; i < kCount; ++i) {
    const Int3 point{random.integer(5, 8), random.integer(5, 8), random.integer(6, 8)};
    const float weight = static_cast<float>(random.integer(1, 8)) / 64;
    points.col(i) << point.x, point.y, point.z;
    y(i) = random.integer(-1024, 1024) / 1024.0;
    noise(i) = kObservations.unit_noise / weight;
    kernels::Statistics batch;
    add_observation(batch.geometry, point, weight, static_cast<float>(y(i)));
    rig.add(batch);
  }
  ASSERT_LE(rig.layers.geometry.points(), 48U);
  const kernels::reference::Gp uncompressed(kMatern, points, y, noise);
  for (int i = 0; i < 50; ++i) {
    const Eigen::Vector3d x = random.vector(4, 9);
    const Prediction answer = rig.predict({{x.x(), x.y(), x.z()}}, Need::kVariance)[0];
    EXPECT_NEAR(answer.mean, uncompressed.mean(x), 5e-4);
    EXPECT_NEAR(answer.variance, uncompressed.variance(x), 5e-5);
  }
}

TEST(Gp, IncrementalEqualsRefactoredThroughSplitsAndRebuilds) {
  Random random(2);
  Rig incremental(UpdatePolicy::kIncremental);
  Rig refactored(UpdatePolicy::kRefactor);
  for (int frame = 0; frame < 300; ++frame) {
    kernels::Statistics batch = plane_batch(random, 12, frame < 30 ? 0.05 : 0.3);
    if (frame == 100) add_observation(batch.geometry, {5, 5, 1}, 16, 8);  // Out of the band.
    incremental.add(batch);
    incremental.update();
    refactored.add(batch);
  }
  EXPECT_GT(incremental.scheduler().counts().updated, 3000U);
  EXPECT_EQ(incremental.scheduler().counts().refactored, 0U);
  for (const Need moment : {Need::kMean, Need::kVariance}) {
    expect_same_means(incremental.predict(plane_probes(12), moment),
                      refactored.predict(plane_probes(12), moment));
  }
  EXPECT_EQ(refactored.scheduler().counts().updated, 0U);
}

TEST(Gp, SolvesOnlyWhatIsDirtyAndNeeded) {
  Random random(3);
  Rig rig(UpdatePolicy::kRefactor);
  const auto& solved = rig.scheduler().counts().refactored;
  rig.add(plane_batch(random, 32, 1));
  rig.predict({{9, 9, 0}}, Need::kMean);
  EXPECT_EQ(solved, 1U);
  rig.update();
  const std::size_t leaves = rig.gp.geometry().tree().leaf_count();
  EXPECT_EQ(solved, leaves);
  rig.update();
  rig.predict(plane_probes(32), Need::kMean);
  EXPECT_EQ(solved, leaves);
  rig.predict({{9, 9, 0}}, Need::kVariance);
  rig.predict({{9, 9.1, 0}}, Need::kVariance);
  EXPECT_EQ(solved, leaves + 1);
}

TEST(Gp, AnyCacheBudgetHoldsAndGivesTheSameAnswers) {
  for (const UpdatePolicy policy : {UpdatePolicy::kRefactor, UpdatePolicy::kIncremental}) {
    for (const std::size_t budget : {0U, 50'000U, 400'000U}) {
      Random random(4);
      Rig tight(policy, budget);
      Rig roomy(policy);
      for (int frame = 0; frame < 3; ++frame) {
        const kernels::Statistics batch = plane_batch(random, 24, 0.7);
        tight.add(batch);
        roomy.add(batch);
        const auto probes = plane_probes(24);
        expect_same_means(tight.predict(probes, Need::kMean), roomy.predict(probes, Need::kMean));
        const auto a = tight.predict(probes, Need::kVariance);
        const auto b = roomy.predict(probes, Need::kVariance);
        for (std::size_t i = 0; i < a.size(); ++i) ASSERT_EQ(a[i].variance, b[i].variance);
        EXPECT_LE(tight.scheduler().cached_bytes(), budget);
      }
      EXPECT_GT(roomy.scheduler().cached_bytes(), budget);
    }
  }
}

TEST(Gp, ColdLeavesGiveUpTheirWeightsAndAnswerTheSame) {
  Random random(7);
  Rig rig(UpdatePolicy::kRefactor);
  rig.add(plane_batch(random, 320, 1));
  rig.update();
  const std::size_t warm_bytes = rig.scheduler().leaf_bytes();
  const std::vector<Double3> probes = plane_probes(320);
  const std::vector<Prediction> before = rig.predict(probes, Need::kMean);
  for (std::uint32_t i = 0; i < 2 * host::WeightAges::kColdAge; ++i) rig.add({});
  EXPECT_LT(rig.scheduler().leaf_bytes(), warm_bytes - host::WeightAges::kSparedBytes / 2);
  const std::uint64_t solved = rig.scheduler().counts().refactored;
  rig.update();
  EXPECT_EQ(rig.scheduler().counts().refactored, solved);
  const std::vector<Prediction> after = rig.predict(probes, Need::kMean);
  for (std::size_t i = 0; i < after.size(); ++i) ASSERT_EQ(after[i].mean, before[i].mean);
}

TEST(Gp, PositionsWithoutALeafAreUnknown) {
  Random random(5);
  Rig rig(UpdatePolicy::kByCost);
  rig.add(plane_batch(random, 8, 1));
  const auto answers = rig.predict(
      {{99, 0, 0}, {3, 3, 1}, {NAN, 0, 0}, {1e300, 0, 0}, {3, 3, 0}, {0, 0, -99}}, Need::kMean);
  EXPECT_NEAR(answers[1].mean, 0.8, 0.2);
  EXPECT_NEAR(answers[4].mean, -0.2, 0.2);
  for (const std::size_t i : {0U, 2U, 3U, 5U}) EXPECT_EQ(answers[i].gap, HUGE_VALF);
}

TEST(Gp, PointsThatFramesSawThroughStopTraining) {
  Rig rig(UpdatePolicy::kByCost);
  kernels::Statistics hits;
  for (const int x : {-3, -2}) add_observation(hits.geometry, {x, 5, 7}, 1, 0);
  rig.add(hits);
  const auto gap = [&](double x) { return rig.predict({{x, 5, 7}}, Need::kMean)[0].gap; };
  const Int3 cell{-2, 2, 3};
  kernels::Statistics crossing;
  crossing.free_space = {{{block_of(cell), kernels::only(bit_of(cell))}}, {{5}}};
  rig.add(crossing);
  EXPECT_EQ(gap(-3), 0);
  rig.add(crossing);
  EXPECT_EQ(gap(-3), 1);
  EXPECT_EQ(gap(-2), 0);
}

TEST(Gp, PagingARegionOutDropsItsCacheAlone) {
  Random random(8);
  Rig rig(UpdatePolicy::kRefactor);
  kernels::Statistics batch = plane_batch(random, 96, 1);
  batch.classes[3] = batch.geometry;
  rig.add(batch);
  rig.update();
  const std::vector<Double3> probes = plane_probes(96);
  const std::vector<Prediction> before = rig.predict(probes, Need::kMean);
  const std::uint64_t revision = (rig.gp.refresh(), rig.gp.changes().revision());
  const std::size_t leaves = rig.gp.geometry().tree().leaf_count();
  const std::size_t bytes = rig.layers.bytes() + rig.gp.bytes();

  std::vector<kernels::Statistics> away;
  rig.gp.while_paging([&] {
    for (const Int3 region : {Int3{0, 0, 0}, Int3{0, 0, -1}}) {
      rig.add(host::negated(away.emplace_back(rig.layers.statistics(region))));
      rig.gp.release(region, rig.layers);
    }
  });
  EXPECT_NEAR(static_cast<double>(rig.layers.bytes() + rig.gp.bytes()) / static_cast<double>(bytes),
              8.0 / 9, 0.01);
  EXPECT_TRUE(rig.gp.classes_near({9, 9, 0}).empty());
  EXPECT_EQ(rig.gp.classes_near({31, 9, 0}).size(), 1U);
  rig.update();
  rig.predict({{50, 50, 0}, {70, 9, 0}, {9, 70, 0}}, Need::kMean);
  EXPECT_EQ(rig.scheduler().counts().refactored, leaves);

  rig.gp.while_paging([&] {
    for (const kernels::Statistics& region : away) rig.add(region);
  });
  const std::vector<Prediction> after = rig.predict(probes, Need::kMean);
  for (std::size_t i = 0; i < after.size(); ++i) ASSERT_EQ(after[i].mean, before[i].mean);
  EXPECT_EQ(rig.gp.changes().revision(), revision);
  EXPECT_EQ(rig.layers.bytes() + rig.gp.bytes(), bytes);
}

TEST(CostModel, FollowsWhatItMeasures) {
  host::CostModel::Rate rate(1e-9);
  for (int i = 0; i < 20; ++i) rate.record(1e9, 3.0);
  EXPECT_NEAR(rate.seconds(1e9), 3.0, 0.01);
  for (int i = 0; i < 20; ++i) rate.record(1e9, 0.1);
  EXPECT_NEAR(rate.seconds(1e9), 0.1, 0.01);
}

TEST(Scheduler, UpdatesForFewChangesAndRefactorsForMany) {
  Random random(6);
  // Rates that no measurement can move, so that the test does not depend on the clock.
  const host::CostModel costs{host::CostModel::Rate(1e-10, 1e30),
                              host::CostModel::Rate(2e-10, 1e30)};
  host::Scheduler scheduler(
      {UpdatePolicy::kByCost, 1 << 26, 100, costs},
      [](const host::SolveJob& /*job*/) {
        return host::SolveOutcome{0, true};
      },
      [](kernels::Slot /*slot*/, kernels::SlotPart /*part*/) {});
  host::Layers layers;
  host::GpCache gp({{kObservations, {1000, 1.5}}, kLayer}, layers, scheduler);
  const auto frames = [&](int count, double share) {
    for (int i = 0; i < count; ++i) {
      const kernels::Statistics batch = plane_batch(random, 8, share);
      layers.add(batch);
      gp.note(batch);
      scheduler.solve_all(gp.geometry());
    }
    return scheduler.counts();
  };
  EXPECT_EQ(frames(10, 1).updated, 0U);
  const host::SolveCounts settled = frames(60, 0.01);
  const host::SolveCounts few = frames(20, 0.01);
  EXPECT_GT(few.updated - settled.updated, 5 * (few.refactored - settled.refactored) + 10);
  EXPECT_EQ(frames(10, 1).updated, few.updated);
}

}  // namespace
}  // namespace gpblox::test
