// However frames reach a map, it must agree with the plain map, which gets those that survive in
// the order of their times, and with the true scene. GPBLOX_SCHEDULES sets how many are tried.
#include <cstdlib>
#include <iostream>

#include "tests/support/rigs.hpp"
#include "tests/support/schedule.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;
using Schedules = WithEachRig;

/// Keeps every frame's scene and pose, and knows nothing of how a map works.
class Oracle {
 public:
  Oracle(const apps::Rig& rig, const std::vector<Moment>& history,
         const std::vector<bool>& survives)
      : rig_(rig) {
    for (std::size_t i = 0; i < history.size(); ++i) {
      if (survives[i]) moments_.push_back(&history[i]);
    }
  }

  /// Whether no frame had a line of sight to anywhere near a place.
  bool was_never_seen(const Vector3d& place) const {
    return std::none_of(moments_.begin(), moments_.end(),
                        [&](const Moment* moment) { return sees_near(*moment, place); });
  }

  /// Whether a place is well inside a thing, by the last frame, which has that thing in plain view.
  bool is_inside_a_thing(const Vector3d& place) const {
    const Moment& last = *moments_.back();
    const Vector3d eye = last.frame.world_from_sensor.translation();
    if (last.scene.distance(place) > -kSlackM ||
        !rig_.covers(last.frame.world_from_sensor.inverse() * place))
      return false;
    const auto hit = last.scene.cast(eye, place - eye);
    return hit && apps::Scene({*hit->solid}).distance(place) < 0;
  }

  /// The returns whose things were still there in every later frame.
  std::vector<Vector3d> lasting_returns() const {
    std::vector<Vector3d> returns;
    for (auto moment = moments_.begin(); moment != moments_.end(); ++moment) {
      for (const Vector3d& point : (*moment)->frame.hits(rig_.is_planar() ? 7 : 301)) {
        const auto has_it = [&](const Moment* one) {
          return std::abs(one->scene.distance(point)) < kNoiseM;
        };
        if (std::all_of(moment, moments_.end(), has_it)) returns.push_back(point);
      }
    }
    return returns;
  }

  std::vector<Vector3d> latest_returns() const {
    return moments_.back()->frame.hits(rig_.is_planar() ? 1 : 31);
  }

 private:
  static constexpr double kNoiseM = 0.02;
  static constexpr double kSlackM = 0.12;

  bool sees_near(const Moment& moment, const Vector3d& place) const {
    const Eigen::Isometry3d& pose = moment.frame.world_from_sensor;
    for (int i = 0; i < (rig_.is_planar() ? 9 : 27); ++i) {
      const Eigen::Vector3i step(i % 3 - 1, i / 3 % 3 - 1, rig_.is_planar() ? 0 : i / 9 - 1);
      const Vector3d near = place + step.cast<double>() * kSlackM / 2;
      const auto hit = moment.scene.cast(pose.translation(), near - pose.translation());
      if (!hit || hit->along > 1) return true;
    }
    return false;
  }

  const apps::Rig& rig_;
  std::vector<const Moment*> moments_;
};

struct Score {
  long free = 0, lost = 0, freer = 0, occupied = 0, freed = 0;
  long inside = 0, free_inside = 0, free_unseen = 0;
  long returns = 0, free_returns = 0;
};

void score_schedule(const apps::Rig& rig, int seed, std::map<std::string, Score>& scores) {
  Random random(seed);
  Config config = rig.config();
  config.execution.threads = 1;
  const std::vector<Moment> history = random_history(rig, random, 20);
  const int kind = seed % 3;
  const bool is_shuffled = seed / 3 % 2 == 1;
  const bool has_removals = seed / 6 % 2 == 1;
  const double disorder = is_shuffled ? random.real(1, 20) : 0;
  const Told told = Schedule(config, history, random)
                        .run(static_cast<Schedule::Kind>(kind), disorder, has_removals ? 0.15 : 0);
  Score& score =
      scores[std::array<std::string, 3>{"alone", "team", "merge"}.at(
                 static_cast<std::size_t>(kind)) +
             (is_shuffled ? ", shuffled" : "") + (has_removals ? ", with removals" : "")];
  Mapper plain(config);
  plain.add_fixture(kScheduleFixture);
  for (std::size_t i = 0; i < history.size(); ++i) {
    if (told.survives[i]) history[i].frame.integrate_into(plain);
  }
  ASSERT_EQ(told.maps.front().digest(), plain.digest()) << "seed " << seed;
  ASSERT_EQ(told.maps.front().obstacle_digest(), told.maps.back().obstacle_digest())
      << "seed " << seed;

  ASSERT_EQ(told.maps.front().fixtures().size(), 1U) << "seed " << seed;
  for (const StampedPose& pose : told.maps.front().trajectory()) {
    const auto frame = static_cast<std::size_t>(std::lround((pose.time_s - 100) / 0.15));
    ASSERT_TRUE(told.survives.at(frame) &&
                pose.world_from_sensor.isApprox(history[frame].frame.world_from_sensor))
        << "seed " << seed;
  }
  const GroundOptions robot{
      0.6, 0.08, 20, Vector3d::Zero(), {Eigen::Vector2d(-2, -2), Eigen::Vector2d(2, 2)}};
  ASSERT_EQ(told.maps.front().ground_costmap(robot).occupancy,
            told.maps.back().ground_costmap(robot).occupancy)
      << "seed " << seed;

  std::vector<Vector3d> places;
  for (int i = 0; i < 3000; ++i) {
    const double reach = i % 2 == 0 ? 1.2 : 3;
    places.emplace_back(random.real(-reach, reach), random.real(-reach, reach),
                        rig.is_planar() ? 1 : random.real(0.7, 1.3));
  }
  const Oracle oracle(rig, history, told.survives);
  const std::vector<Occupancy> expected = plain.occupancy(places);
  const std::vector<Occupancy> found = told.maps.front().occupancy(places);
  ASSERT_EQ(found, told.maps.back().occupancy(places)) << "seed " << seed;
  for (std::size_t i = 0; i < places.size(); ++i) {
    const bool is_free = found[i] == Occupancy::kFree;
    const auto count = [](long& total, bool is_so) { total += is_so ? 1 : 0; };
    count(score.free, expected[i] == Occupancy::kFree);
    count(score.lost, expected[i] == Occupancy::kFree && !is_free);
    count(score.freer, expected[i] == Occupancy::kUnknown && is_free);
    count(score.occupied, expected[i] == Occupancy::kOccupied);
    // Within its voxel, an obstacle is placed by the sums as they were at its hits.
    const auto distance = [&](const Mapper& map) {
      return std::abs(map.clearance(places[i])[0].distance_m);
    };
    count(score.freed, expected[i] == Occupancy::kOccupied && is_free &&
                           distance(told.maps[0]) > distance(plain) + config.voxel_size_m);
    const bool is_inside = oracle.is_inside_a_thing(places[i]);
    count(score.inside, is_inside);
    count(score.free_inside, is_inside && is_free);
    count(score.free_unseen, is_free && oracle.was_never_seen(places[i]));
  }
  for (const auto& returns : {oracle.lasting_returns(), oracle.latest_returns()}) {
    for (const auto& answer : told.maps.front().clearance(returns)) {
      ++score.returns;
      score.free_returns += answer.distance_m > 2 * config.voxel_size_m ? 1 : 0;
    }
  }
}

TEST_P(Schedules, LeaveWhatThePlainMapAndTheSceneAllow) {
  const char* const wanted = std::getenv("GPBLOX_SCHEDULES");  // NOLINT(concurrency-mt-unsafe)
  const long schedules = wanted != nullptr  ? std::strtol(wanted, nullptr, 10)
                         : rig_.is_planar() ? 48
                                            : 6;
  std::map<std::string, Score> scores;
  for (int seed = 0; seed < schedules && !HasFatalFailure(); ++seed)
    score_schedule(rig_, seed, scores);
  Score all;
  for (const auto& [name, score] : scores) {
    std::cout << name << ": of " << score.free << " free, " << score.lost << " lost and "
              << score.freer << " more; of " << score.occupied << " occupied, " << score.freed
              << " missing; of " << score.inside << " inside, " << score.free_inside << " free; "
              << score.free_unseen << " free but never seen; of " << score.returns << " returns, "
              << score.free_returns << " clear\n";
    EXPECT_GT(score.returns, 0) << name;
    EXPECT_EQ(score.free_returns, 0) << name;
    EXPECT_GT(score.free, 0) << name;
    EXPECT_EQ(score.freed, 0) << name;
    all = {all.free + score.free, all.lost + score.lost, all.freer + score.freer};
    EXPECT_EQ(score.free_inside, 0) << name;
    EXPECT_EQ(score.free_unseen, 0) << name;
  }
  // These are not nothing, as docs/planning.md says. They must not grow.
  EXPECT_LE(all.freer, all.free / 500);
  EXPECT_LE(all.lost, all.free / 10);
  EXPECT_EQ(scores["alone"].lost, 0);
}

void expect_nothing_wrongly_free(std::initializer_list<int> seeds) {
  std::map<std::string, Score> scores;
  for (const int seed : seeds) score_schedule(apps::Rig{apps::Rig::Kind::kLaser}, seed, scores);
  for (const auto& [name, score] : scores) {
    EXPECT_GT(score.inside, 0) << name;
    EXPECT_EQ(score.free_inside, 0) << name;
    EXPECT_EQ(score.free_unseen, 0) << name;
  }
}

TEST(RareSchedules, TwoRobotsTakeBackFramesThatSawThroughOneWall) {
  expect_nothing_wrongly_free({403, 1390, 2539, 2938});
}

TEST(RareSchedules, AThingGoesAndComesBackWhileOnlyAnotherMapLooks) {
  expect_nothing_wrongly_free({1946});
}

INSTANTIATE_TEST_SUITE_P(Rigs, Schedules,
                         testing::Values(apps::Rig::Kind::kDepth, apps::Rig::Kind::kLidar16,
                                         apps::Rig::Kind::kLaser),
                         rig_name);

}  // namespace
}  // namespace gpblox::test
