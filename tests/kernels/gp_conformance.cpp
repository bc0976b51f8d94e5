// Solving, updating and predicting, against the double-precision reference.
#include "kernels/reference/gp.hpp"
#include "tests/kernels/backends.hpp"
#include "tests/support/leaves.hpp"

namespace gpblox::test {
namespace {

using kernels::Moment;
using kernels::Prediction;
using kernels::TrainingPoint;

// In voxels: a tenth of a millimetre at 5 cm.
constexpr double kTolerance = 2e-3;

void expect_reference(kernels::Backend& backend, const kernels::Prior& prior, const LeafList& list,
                      Moment moment) {
  Random random(1);
  const auto probes = list.probes(random, 20);
  std::vector<Prediction> answers(probes.size());
  backend.predict(probes, moment, answers.data());
  std::vector<kernels::reference::Gp> oracles;
  oracles.reserve(list.leaves.size());
  for (const auto& leaf : list.leaves) {
    oracles.push_back(kernels::reference::Gp::of_leaf(prior, list.points_of(leaf)));
  }
  for (const kernels::Probe& probe : probes) {
    const Prediction& answer = answers[probe.index];
    const auto& leaf = list.leaves[probe.slot];
    const auto& oracle = oracles[probe.slot];
    SCOPED_TRACE("leaf of " + std::to_string(leaf.size));
    const Eigen::Vector3d x(probe.position.x, probe.position.y, probe.position.z);
    const Eigen::Vector3d gradient(answer.gradient.x, answer.gradient.y, answer.gradient.z);
    ASSERT_NEAR(answer.mean, oracle.mean(x), kTolerance);
    ASSERT_LT((gradient - oracle.gradient(x)).norm(), kTolerance);
    double gap = HUGE_VAL;
    Eigen::Vector3d scatter(0, 1e-9, 0);
    for (const TrainingPoint& p : list.points_of(leaf)) {
      const double r = (Eigen::Vector3d(p.position().x, p.position().y, p.position().z) - x).norm();
      gap = std::min(gap, r);
      if (r < 1.5)
        scatter += std::pow(1 - r * r / 2.25, 2) *
                   Eigen::Vector3d(p.scatter, 1, kernels::Scatter::view_steps(p.scatter) / 128);
    }
    ASSERT_NEAR(answer.gap, gap, 1e-5);
    if (moment == Moment::kMean) {
      ASSERT_TRUE(std::isnan(answer.variance));
      continue;
    }
    ASSERT_NEAR(answer.variance, oracle.variance(x), 1e-4);
    ASSERT_TRUE(gap > 1 || std::abs(answer.scatter - scatter[0] / scatter[1]) < 1e-5);
    ASSERT_TRUE(gap > 1 || std::abs(answer.per_view - scatter[2] / scatter[1]) < 1e-4);
  }
}

LeafList leaves_of_sizes(std::initializer_list<int> sizes) {
  Random random(2);
  LeafList list;
  for (const int size : sizes) list.add(random_leaf(random, size));
  return list;
}

TEST_P(Conformance, SolvesLeavesOfEverySize) {
  const LeafList list = leaves_of_sizes(
      {1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 47, 63, 64, 65, 77, 96, 97, 128, 150, 200});
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    const auto backend = make({prior, kExtent});
    for (const Moment moment : {Moment::kMean, Moment::kVariance}) {
      EXPECT_EQ(backend->solve(list.jobs(), moment), 0);
      expect_reference(*backend, prior, list, moment);
    }
  }
}

TEST_P(Conformance, SolvesLargeLeaves) {
  const LeafList list = leaves_of_sizes({230, 12, 1000, 401});
  const auto backend = make({kMatern, kExtent});
  EXPECT_EQ(backend->solve(list.jobs(), Moment::kVariance), 0);
  expect_reference(*backend, kMatern, list, Moment::kVariance);
}

TEST_P(Conformance, EmptyCallsChangeNothing) {
  const LeafList list = leaves_of_sizes({20});
  const auto backend = make({kMatern, kExtent});
  backend->predict({}, Moment::kVariance, nullptr);
  backend->solve(list.jobs(), Moment::kVariance);
  EXPECT_EQ(backend->solve({}, Moment::kMean), 0);
  backend->update({});
  expect_reference(*backend, kMatern, list, Moment::kVariance);
}

TEST_P(Conformance, ALeafDoesNotDependOnThoseSolvedWithIt) {
  const LeafList list = leaves_of_sizes({41, 120, 7, 88, 43});
  const std::vector<kernels::Probe> probe{{{1.3F, 0.2F, 2.4F}, 0, 0}};
  const auto answer = [&](std::size_t leaves) {
    const auto backend = make({kMatern, kExtent});
    backend->solve({{list.leaves.data(), leaves}, list.points}, Moment::kVariance);
    Prediction one{};
    backend->predict(probe, Moment::kVariance, &one);
    return std::pair(one.mean, one.variance);
  };
  EXPECT_EQ(answer(1), answer(5));
}

TEST_P(Conformance, GradientEqualsFiniteDifferences) {
  const LeafList list = leaves_of_sizes({90});
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    const auto backend = make({prior, kExtent});
    backend->solve(list.jobs(), Moment::kMean);
    Random random(3);
    constexpr float kStep = 0.05F;  // Smaller, and the rounding of floats would show.
    for (const kernels::Probe& probe : list.probes(random, 20)) {
      for (int axis = 0; axis < 3; ++axis) {
        const kernels::Float3 step = kernels::unit(axis).cast<float>() * kStep;
        const std::vector<kernels::Probe> line{
            {probe.position, 0, 0}, {probe.position - step, 0, 1}, {probe.position + step, 0, 2}};
        std::vector<Prediction> at(3);
        backend->predict(line, Moment::kMean, at.data());
        EXPECT_NEAR(at[0].gradient[axis], (at[2].mean - at[1].mean) / (2 * kStep), 3e-3);
      }
    }
  }
}

TEST_P(Conformance, TilesHoldTheMeanWhereItIsKnown) {
  const LeafList list = leaves_of_sizes({3, 70, 25});
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    const auto backend = make({prior, 6});
    std::vector<kernels::LeafJob> jobs = list.leaves;
    for (kernels::LeafJob& job : jobs) job.extent = 6;
    backend->solve({jobs, list.points}, Moment::kMean);
    for (const int steps : {1, 2, 3, 4}) {
      const std::vector<kernels::Tile> tiles{{1, kernels::splat(-steps)},
                                             {0, {0, 1, 2}},
                                             {2, {3, -1, 0}},
                                             {1, kernels::splat(4 * steps)}};
      std::vector<kernels::TileMeans> means(tiles.size());
      backend->predict_tiles(tiles, steps, means.data());
      for (std::size_t i = 0; i < tiles.size(); ++i) {
        const auto points = list.points_of(jobs[tiles[i].slot]);
        const auto oracle = kernels::reference::Gp::of_leaf(prior, points);
        for (int bit = 0; bit < kernels::kBlockPoints; ++bit) {
          const kernels::Int3 at = tiles[i].low + kernels::offset_of(bit);
          const bool known = std::any_of(points.begin(), points.end(), [&](const TrainingPoint& p) {
            return dot(p.position() * steps - at, p.position() * steps - at) <= steps * steps;
          });
          ASSERT_EQ(!std::isnan(means[i].at[bit]), known);
          if (!known) continue;
          ASSERT_NEAR(means[i].at[bit], oracle.mean(Eigen::Vector3d(at.x, at.y, at.z) / steps),
                      kTolerance);
        }
      }
    }
  }
}

TEST_P(Conformance, AnAnswerDoesNotDependOnTheOtherProbes) {
  const LeafList list = leaves_of_sizes({41, 120});
  const auto backend = make({kMatern, kExtent});
  backend->solve(list.jobs(), Moment::kVariance);
  Random random(5);
  const std::vector<kernels::Probe> probes = list.probes(random, 30);
  for (const Moment moment : {Moment::kMean, Moment::kVariance}) {
    std::vector<Prediction> together(probes.size());
    std::vector<Prediction> alone(probes.size());
    backend->predict(probes, moment, together.data());
    for (const kernels::Probe& probe : probes) {
      backend->predict({&probe, 1}, moment, alone.data());
      ASSERT_EQ(alone[probe.index].mean, together[probe.index].mean);
      ASSERT_EQ(alone[probe.index].gradient, together[probe.index].gradient);
    }
  }
}

TEST_P(Conformance, BuildsPrecisionsOfEverySize) {
  const LeafList list = leaves_of_sizes({1, 2, 31, 32, 33, 100, 260});
  const auto backend = make({kCompactMatern, kExtent});
  backend->update(list.jobs());
  expect_reference(*backend, kCompactMatern, list, Moment::kMean);
}

TEST_P(Conformance, IncrementalEqualsRefactoredAfterThousandsOfUpdates) {
  Random random(4);
  std::vector<TrainingPoint> all = random_leaf(random, 60);
  for (TrainingPoint& point : all) point.noise = 1;
  const auto backend = make({kMatern, kExtent});
  LeafList list;
  int size = 0;
  int rank_one_updates = 0;
  for (int round = 0; round < 200; ++round) {
    const int kept = std::exchange(size, std::min(60, size + random.integer(size == 0 ? 1 : 0, 3)));
    for (TrainingPoint& point : kernels::Span(all.data(), static_cast<std::size_t>(kept))) {
      if (!random.chance(0.5)) continue;
      // Mostly more evidence, but a frame can be taken out again.
      point.noise = std::max(4e-4F, point.noise * random.real_f(0.7, 1.15));
      point.residual += random.real_f(-0.01, 0.01);
      ++rank_one_updates;
    }
    list = {};
    list.add({all.begin(), all.begin() + size}, kept);
    backend->update(list.jobs());
    if (round % 50 == 10) backend->solve(list.jobs(), Moment::kVariance);  // Must leave Z alone.
  }
  EXPECT_GT(rank_one_updates, 4000);
  expect_reference(*backend, kMatern, list, Moment::kMean);
}

TEST_P(Conformance, RetriesASingularLeafWithJitter) {
  LeafList list = leaves_of_sizes({30});
  list.add({{kernels::pack_position({1, 1, 1}), -2, 0},
            {kernels::pack_position({1, 1, 1}), -2, -1e-4F}});
  const auto backend = make({kMatern, kExtent});
  const auto mean_there = [&] {
    const kernels::Probe probe{{1, 1, 1}, 1, 0};
    Prediction answer{};
    backend->predict({&probe, 1}, Moment::kMean, &answer);
    return answer.mean;
  };
  EXPECT_EQ(backend->solve(list.jobs(), Moment::kMean), 1);
  EXPECT_NEAR(mean_there(), 1, 0.01);
  list.points[30].residual = list.points[31].residual = -1;
  backend->update(list.jobs());
  EXPECT_NEAR(mean_there(), 2, 0.01);
  list.leaves.pop_back();
  expect_reference(*backend, kMatern, list, Moment::kMean);
}

TEST_P(Conformance, ReportsALeafThatJitterCannotSave) {
  LeafList list;
  list.add({{kernels::pack_position({}), 1, -1000}});
  EXPECT_THROW(make({kMatern, kExtent})->solve(list.jobs(), Moment::kMean),
               kernels::BackendFailure);
  EXPECT_THROW(make({kMatern, kExtent})->update(list.jobs()), kernels::BackendFailure);
}

}  // namespace

INSTANTIATE_TEST_SUITE_P(, Conformance, testing::ValuesIn(backend_cases()),
                         testing::PrintToStringParamName());

}  // namespace gpblox::test
