// Solving, updating, queries and meshes, against the double-precision reference.
#include <map>

#include "kernels/reference/gp.hpp"
#include "tests/conformance/executors.hpp"
#include "tests/support/statistics.hpp"

namespace gpblox::test {
namespace {

using host::Need;
using host::UpdatePolicy;
using kernels::Double3;
using kernels::Int3;
using kernels::Prediction;
using kernels::Statistics;
using kernels::TrainingPoint;

// In voxels: a tenth of a millimetre at 5 cm.
constexpr double kTolerance = 2e-3;

/// Each root is one leaf, and every point trains. Weights from 0.006 to 16 give noises from 4e-4
/// to 1.
constexpr host::LayerSettings kWholeRoots{{kMatern.mean, 0.0064F, 0, 9, 0, 0, HUGE_VALF, 0.01F},
                                          {2000, 1.5}};

host::LayerSettings splitting_at(int max_points) {
  return {kWholeRoots.observations, {max_points, 1.5}};
}

/// Noisy distances to a curved surface, with weights of many magnitudes, at some points of a cube.
/// Cubes of different numbers lie in roots that do not touch.
struct Cube {
  Cube(Random& random, int number, int size)
      : corner{2 * host::kRootSide * number + 2, 2, 2}, side(size <= 200 ? 6 : 11) {
    const Eigen::Vector3d centre = 6 * random.direction();
    for_each_in_box({}, kernels::splat(side - 1), [&](Int3 at) {
      const double distance = (Eigen::Vector3d(at.x, at.y, at.z) - centre).norm() - 6;
      points.emplace_back(corner + at, std::min(distance, 7.5));
    });
    random.shuffle(points);
    points.resize(static_cast<std::size_t>(size));
  }

  void observe(Random& random, std::size_t point, Statistics& batch) const {
    add_observation(batch.geometry, points[point].first,
                    16 * std::pow(10.0F, random.real_f(-3.4, 0)),
                    static_cast<float>(points[point].second + 0.05 * random.normal()));
  }

  Int3 corner;
  int side;
  std::vector<std::pair<Int3, double>> points;
};

/// The sums of some cubes, and positions in them, shuffled together.
struct Cubes {
  Cubes(std::initializer_list<int> sizes) {
    Random random(2);
    int number = 0;
    for (const int size : sizes) {
      const Cube cube(random, number++, size);
      for (std::size_t i = 0; i < cube.points.size(); ++i) cube.observe(random, i, batch);
      positions.push_back(cube.points[0].first.cast<double>());
      for (int left = random.integer(1, 20); left > 1; --left) {
        const Eigen::Vector3d at = random.vector(0.5, cube.side - 1.5);
        positions.push_back(cube.corner.cast<double>() + Double3{at.x(), at.y(), at.z()});
      }
    }
    random.shuffle(positions);
  }

  Statistics batch;
  std::vector<Double3> positions;
};

/// The reference GP of each leaf. Octree.MatchesItsDefinition... checks which points those have.
class Oracles {
 public:
  struct One {
    std::vector<TrainingPoint> points;
    kernels::reference::Gp gp;
    Int3 corner;

    Eigen::Vector3d local(Double3 at) const {
      return {at.x - corner.x, at.y - corner.y, at.z - corner.z};
    }
  };

  Oracles(BareMap& map, const kernels::Prior& prior)
      : tree_(map.gp.geometry().tree()), prior_(prior) {}

  /// Null where there is no leaf.
  const One* at(Double3 position) {
    const host::Leaf* leaf = tree_.find(nearest_point(position));
    if (leaf == nullptr) return nullptr;
    if (known_.count(leaf) == 0) {
      std::vector<TrainingPoint> points(static_cast<std::size_t>(leaf->size));
      leaf->gather(points.data());
      known_.emplace(leaf,
                     One{points, kernels::reference::Gp::of_leaf(prior_, points), leaf->corner});
    }
    return &known_.at(leaf);
  }

 private:
  const host::Octree& tree_;
  kernels::Prior prior_;
  std::map<const host::Leaf*, One> known_;
};

void expect_reference(BareMap& map, const kernels::Prior& prior,
                      const std::vector<Double3>& positions, Need need) {
  const std::vector<Prediction> answers = map.predict(positions, need);
  Oracles oracles(map, prior);
  std::size_t compared = 0;
  for (std::size_t i = 0; i < positions.size(); ++i) {
    const Prediction& answer = answers[i];
    const Oracles::One* oracle = oracles.at(positions[i]);
    ASSERT_EQ(oracle == nullptr, std::isnan(answer.mean));
    if (oracle == nullptr) continue;
    ++compared;
    SCOPED_TRACE("leaf of " + std::to_string(oracle->points.size()));
    const Eigen::Vector3d x = oracle->local(positions[i]);
    const Eigen::Vector3d gradient(answer.gradient.x, answer.gradient.y, answer.gradient.z);
    ASSERT_NEAR(answer.mean, oracle->gp.mean(x), kTolerance);
    ASSERT_LT((gradient - oracle->gp.gradient(x)).norm(), kTolerance);
    double gap = HUGE_VAL;
    Eigen::Vector3d scatter(0, 1e-9, 0);
    for (const TrainingPoint& p : oracle->points) {
      const double r = (Eigen::Vector3d(p.position().x, p.position().y, p.position().z) - x).norm();
      gap = std::min(gap, r);
      if (r < 1.5)
        scatter += std::pow(1 - r * r / 2.25, 2) *
                   Eigen::Vector3d(p.scatter, 1, kernels::Scatter::view_steps(p.scatter) / 128);
    }
    ASSERT_NEAR(answer.gap, gap, 1e-5);
    if (need == Need::kMean || need == Need::kExactMean) {
      ASSERT_TRUE(std::isnan(answer.variance));
      continue;
    }
    ASSERT_NEAR(answer.variance, oracle->gp.variance(x), 1e-4);
    ASSERT_TRUE(gap > 1 || std::abs(answer.scatter - scatter[0] / scatter[1]) < 1e-5);
    ASSERT_TRUE(gap > 1 || std::abs(answer.per_view - scatter[2] / scatter[1]) < 1e-4);
  }
  EXPECT_GT(compared, positions.size() / 2);
}

constexpr std::array kNeeds{Need::kMean, Need::kVarianceOnce, Need::kVariance, Need::kExactMean};

TEST_P(Conformance, SolvesLeavesOfEverySize) {
  const Cubes cubes(
      {1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 47, 63, 64, 65, 77, 96, 97, 128, 150, 200});
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    BareMap map(make({{prior, kExtent}}), kWholeRoots);
    map.add(cubes.batch);
    map.update();
    for (const Need need : kNeeds) expect_reference(map, prior, cubes.positions, need);
    EXPECT_EQ(map.scheduler().counts().retries, 0U);
  }
}

TEST_P(Conformance, SolvesLeavesOfEveryExtent) {
  const Cubes cubes({150, 200, 420});
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    for (const int max_points : {20, 100, 200}) {
      BareMap map(make({{prior, kExtent}}), splitting_at(max_points));
      map.add(cubes.batch);
      for (const Need need : kNeeds) expect_reference(map, prior, cubes.positions, need);
    }
  }
}

TEST_P(Conformance, SolvesLargeLeaves) {
  const Cubes cubes({230, 12, 1000, 401});
  BareMap map(make(), kWholeRoots);
  map.add(cubes.batch);
  expect_reference(map, kMatern, cubes.positions, Need::kVariance);
  EXPECT_EQ(map.scheduler().counts().retries, 0U);
}

TEST_P(Conformance, EmptyCallsChangeNothing) {
  const Cubes cubes({20});
  BareMap map(make(), kWholeRoots);
  for (int round = 0; round < 2; ++round) {
    map.add({});
    map.update();
    map.predict({}, Need::kVariance);
    EXPECT_TRUE(map.executor->mesh(map.gp, {{}, 1}).vertices.empty());
    EXPECT_EQ(map.predict({{-99, 0, 0}}, Need::kVariance)[0].gap, HUGE_VALF);
    map.add(cubes.batch);
    expect_reference(map, kMatern, cubes.positions, Need::kVariance);
  }
}

TEST_P(Conformance, AnAnswerDependsOnNoOtherLeafOrPosition) {
  const Cubes cubes({41, 120, 7, 88, 43});
  for (const Need need : {Need::kMean, Need::kVariance}) {
    BareMap together(make(), kWholeRoots);
    BareMap alone(make(), kWholeRoots);
    together.add(cubes.batch);
    alone.add(cubes.batch);
    const std::vector<Prediction> all = together.predict(cubes.positions, need);
    for (std::size_t i = 0; i < all.size(); ++i) {
      const Prediction one = alone.predict({cubes.positions[i]}, need)[0];
      ASSERT_EQ(one.mean, all[i].mean);
      ASSERT_EQ(one.gradient, all[i].gradient);
      ASSERT_TRUE(need == Need::kMean || one.variance == all[i].variance);
    }
  }
}

TEST_P(Conformance, GradientEqualsFiniteDifferences) {
  const Cubes cubes({90});
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    BareMap map(make({{prior, kExtent}}), kWholeRoots);
    map.add(cubes.batch);
    constexpr double kStep = 0.05;  // Smaller, and the rounding of floats would show.
    for (const Double3 position : cubes.positions) {
      for (int axis = 0; axis < 3; ++axis) {
        const Double3 step = kernels::unit(axis).cast<double>() * kStep;
        const auto at = map.predict({position, position - step, position + step}, Need::kMean);
        EXPECT_NEAR(at[0].gradient[axis], (at[2].mean - at[1].mean) / (2 * kStep), 3e-3);
      }
    }
  }
}

/// Marching cubes puts a vertex where the line between the means at the ends of its edge is zero.
TEST_P(Conformance, VerticesLieWhereTheMeanChangesSign) {
  const Cubes cubes({200});
  const std::vector<Int3> chunks{{0, 0, 0}};
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    BareMap map(make({{prior, kExtent}}), splitting_at(120));
    map.add(cubes.batch);
    Oracles oracles(map, prior);
    const auto mean_at = [&](Double3 at) {
      return oracles.at(at)->gp.mean(oracles.at(at)->local(at));
    };
    for (const int steps : {1, 2, 3, 4}) {
      const host::Surface surface = map.executor->mesh(map.gp, {chunks, steps});
      EXPECT_GT(surface.triangles.size(), static_cast<std::size_t>(5 * steps * steps));
      for (const Double3 vertex : surface.vertices) {
        const Int3 low = nearest_point(vertex * steps - Double3{0.4999, 0.4999, 0.4999});
        const Double3 rest = vertex * steps - low.cast<double>();
        const int axis = rest.x > 1e-4 ? 0 : rest.y > 1e-4 ? 1 : 2;
        const double a = mean_at(low.cast<double>() * (1.0 / steps));
        const double b = mean_at((low + kernels::unit(axis)).cast<double>() * (1.0 / steps));
        ASSERT_NEAR(a + rest[axis] * (b - a), 0, kTolerance + 1e-3 * std::abs(b - a));
      }
    }
  }
}

TEST_P(Conformance, BuildsPrecisionsOfEverySize) {
  const Cubes cubes({1, 2, 31, 32, 33, 100, 260});
  BareMap map(make({{kCompactMatern, kExtent}, UpdatePolicy::kIncremental}), kWholeRoots);
  map.add(cubes.batch);
  expect_reference(map, kCompactMatern, cubes.positions, Need::kMean);
  EXPECT_EQ(map.scheduler().counts().refactored, 0U);
}

TEST_P(Conformance, IncrementalEqualsRefactoredAfterThousandsOfUpdates) {
  Random random(4);
  const Cube cube(random, 0, 60);
  BareMap map(make({{kMatern, kExtent}, UpdatePolicy::kIncremental}), kWholeRoots);
  std::vector<Double3> positions;
  std::vector<Statistics> batches;
  int rank_one_updates = 0;
  // It stops just short of the count at which the scheduler would build the precision again.
  while (rank_one_updates < host::Scheduler::kMaxRankOneUpdates - 150) {
    Statistics& batch = batches.emplace_back();
    for (std::size_t i = 0; i < positions.size(); ++i) {
      if (random.chance(0.3)) cube.observe(random, i, batch);
    }
    rank_one_updates += static_cast<int>(batch.geometry.cells.size());
    map.add(batch);
    if (batches.size() % 4 == 0) {  // Mostly more evidence, but a frame can be taken out again.
      map.add(host::negated(batches[batches.size() - 2]));
      rank_one_updates += static_cast<int>(batches[batches.size() - 2].geometry.cells.size());
    }
    Statistics first_sightings;
    for (int left = random.integer(1, 3); left > 0 && positions.size() < 60; --left) {
      cube.observe(random, positions.size(), first_sightings);
      positions.push_back(cube.points[positions.size()].first.cast<double>() +
                          Double3{0.3, 0.1, 0});
    }
    map.add(first_sightings);
    map.update();
    if (batches.size() % 50 == 10) map.predict(positions, Need::kVariance);  // Must leave Z alone.
  }
  EXPECT_GT(map.scheduler().counts().updated, 150U);
  expect_reference(map, kMatern, positions, Need::kMean);
}

/// Two points that an endless length scale cannot tell apart, with this noise.
void expect_twins(const std::shared_ptr<host::Executor>& executor, float noise) {
  host::LayerSettings layer = kWholeRoots;
  layer.observations.unit_noise = 0;
  layer.observations.noise_floor = noise;
  BareMap map(executor, layer);
  Statistics batch;
  for (const int x : {5, 6}) add_observation(batch.geometry, {x, 5, 5}, 1, 1);
  map.add(batch);
  EXPECT_NEAR(map.predict({{5, 5, 5}}, Need::kMean)[0].mean, 1, 0.01);
}

constexpr kernels::Model kEndless{{3, 64, 1e-9F, 0}, kExtent};

TEST_P(Conformance, RetriesASingularLeafWithJitter) {
  const std::shared_ptr<host::Executor> executor = make({kEndless});
  expect_twins(executor, -5e-5F);
  expect_twins(executor, 0.01F);  // A GPU tells of retries with its next job.
  EXPECT_EQ(executor->scheduler().counts().retries, 1U);
  expect_twins(make({kEndless, UpdatePolicy::kIncremental}), -5e-5F);
}

TEST_P(Conformance, ReportsALeafThatJitterCannotSave) {
  for (const UpdatePolicy policy : {UpdatePolicy::kRefactor, UpdatePolicy::kIncremental})
    EXPECT_THROW(expect_twins(make({kEndless, policy}), -1000), kernels::BackendFailure);
}

TEST_P(Conformance, MapsShareAnExecutorAndItsBudget) {
  constexpr std::size_t kBudget = 60'000;
  const std::shared_ptr<host::Executor> executor =
      make({{kMatern, kExtent}, UpdatePolicy::kRefactor, kBudget});
  const std::array cubes{Cubes({120, 90, 140}), Cubes({60, 130})};
  BareMap lasting(executor, kWholeRoots);
  for (int round = 0; round < 3; ++round) {
    BareMap passing(executor, splitting_at(100));
    lasting.add(cubes[0].batch);
    passing.add(cubes[1].batch);
    lasting.gp.refresh();
    lasting.add(cubes[0].batch);  // Its dirty leaves are out of date while the other is solved.
    passing.update();
    expect_reference(passing, kMatern, cubes[1].positions, Need::kVariance);
    expect_reference(lasting, kMatern, cubes[0].positions, Need::kVariance);
    EXPECT_LE(executor->scheduler().cached_bytes(), kBudget);
  }
}

TEST_P(Conformance, FollowsRegionsThatGoAndComeBack) {
  const Cubes cubes({150, 60, 200, 90, 120});
  BareMap map(make(), splitting_at(100));
  map.add(cubes.batch);
  Random random(6);
  std::map<Int3, Statistics> away;
  for (int round = 0; round < 12; ++round) {
    const Int3 region{random.integer(0, 4), 0, 0};
    if (away.count(region) != 0) {
      map.add(away.extract(region).mapped());
    } else if (away.size() < 2) {
      map.add(host::negated(away[region] = map.layers.statistics(region)));
      if (random.chance(0.5)) map.update();
      map.gp.release(region, map.layers);
    }
    std::vector<Double3> positions;
    for (const Double3 at : cubes.positions) {
      if (away.count(nearest_point(at) >> host::kRegionBits) == 0) positions.push_back(at);
    }
    for (const auto& [key, sums] : away)
      ASSERT_EQ(map.predict({{key.x * 32.0 + 4, 4, 4}}, Need::kMean)[0].gap, HUGE_VALF);
    expect_reference(map, kMatern, positions, Need::kMean);
  }
}

}  // namespace

INSTANTIATE_TEST_SUITE_P(, Conformance, testing::ValuesIn(executor_cases()),
                         testing::PrintToStringParamName());

}  // namespace gpblox::test
