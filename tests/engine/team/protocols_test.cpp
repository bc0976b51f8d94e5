#include "apps/team/divergence.hpp"
#include "apps/team/graph.hpp"
#include "apps/team/simulation.hpp"
#include "tests/support/files.hpp"
#include "tests/support/lidar.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

using apps::Simulation;
using testing::HasSubstr;

/// Labelled batches of one small world.
struct Mission {
  Config config = config_with_voxel(0.25);
  std::vector<Batch> batches;
  std::vector<Eigen::Vector3d> probes;

  Mission(int dimensions, int frames) {
    config.dimensions = dimensions;
    config.execution.backend = Backend::kCpu;
    config.free_space_range_voxels = 10;
    const Mapper sampler(config);
    apps::PolygonWorld world(1);
    Random random(1);
    for (int i = 0; i < frames; ++i) {
      const apps::Frame frame =
          dimensions == 2
              ? world.scan({0.02, 0.05})
              : lidar_scan(apps::demo_room(), random.vector(-0.5, 0.5) + Eigen::Vector3d(0, 0, 1.4),
                           10, 90);
      batches.push_back(frame.sample_with(sampler));
      for (const Eigen::Vector3d& hit : frame.hits(41)) probes.push_back(hit);
    }
  }

  /// Each robot sees a frame in each of `rounds` rounds.
  void play(Simulation& team, int rounds) const {
    for (std::size_t next = 0; team.rounds() < rounds; team.step()) {
      for (RobotId robot = 0; robot < team.size(); ++robot)
        team.add(robot, batches[next++ % batches.size()]);
    }
  }
};

bool agrees(const Simulation& team) {
  const std::string digest = team.central().digest();
  for (RobotId robot = 0; robot < team.size(); ++robot) {
    if (team.map(robot).digest() != digest) return false;
  }
  return true;
}

bool settles(Simulation& team, int rounds) {
  while (!team.is_complete() && rounds-- > 0) team.step();
  return agrees(team);
}

const Eigen::Matrix4d kUnequal{
    {0.5, 0.5, 0, 0}, {0.1, 0.6, 0.3, 0}, {0, 0.4, 0.4, 0.2}, {0, 0, 0.6, 0.4}};

TEST(Team, CredibilitiesAreTheStationaryDistribution) {
  const std::vector<double> shares = credibilities(kUnequal);
  const Eigen::RowVector4d limit = 4 * [] {
    Eigen::Matrix4d power = kUnequal;
    for (int i = 0; i < 10; ++i) power *= power;
    return power.row(0).eval();
  }();
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(shares[static_cast<std::size_t>(i)], limit[i], 1e-5);
  EXPECT_THAT(credibilities(apps::weight_matrix("star", 7)), testing::Each(1.0));
  EXPECT_THAT(credibilities(apps::weight_matrix("paper", 3)), testing::Each(1.0));
  EXPECT_THROW(credibilities(Eigen::Matrix2d::Identity()), InputError);
}

TEST(Team, EqualsTheCentralMapByRoundTPlusNMinusOne) {
  for (const int dimensions : {2, 3}) {
    const Mission mission(dimensions, 12);
    for (const Eigen::MatrixXd& weights :
         {Eigen::MatrixXd(kUnequal), apps::weight_matrix("paper", 3),
          apps::weight_matrix("line", 6), apps::weight_matrix("ring", 5),
          apps::weight_matrix("full", 4)}) {
      Simulation team(mission.config, weights, {});
      mission.play(team, 3);
      while (team.rounds() < 3 + weights.rows() - 1) team.step();
      EXPECT_TRUE(agrees(team));
      EXPECT_FALSE(team.central().info().classes.empty());
      for (RobotId robot = 0; robot < team.size(); ++robot) {
        EXPECT_THAT(team.robot(robot).status().frames,
                    testing::Each(testing::Pair(testing::_, 3U)));
      }
    }
  }
}

TEST(Team, AveragingConvergesToTheSamePosteriorInTheLimit) {
  for (const int dimensions : {2, 3}) {
    const Mission mission(dimensions, 8);
    apps::TeamOptions options;
    options.averaging = true;
    options.by_share = dimensions == 2;
    Simulation team(mission.config, kUnequal, options);
    mission.play(team, 2);
    const auto central = team.central().query(mission.probes);
    const auto gap = [&] {
      return apps::divergence(team.map(3).query(mission.probes), central, mission.config);
    };
    const apps::Divergence early = gap();
    while (team.rounds() < 40) team.step();
    EXPECT_GT(early.mean_m, 1e-3);
    EXPECT_LT(gap().mean_m,
              1e-3 * mission.config.voxel_size_m);  // The two round weights differently.
    EXPECT_LT(gap().variance_m2, early.variance_m2 / 100);
    const auto answers = team.map(0).query(mission.probes);
    for (std::size_t i = 0; i < answers.size(); ++i) {
      EXPECT_TRUE(answers[i].label == central[i].label || central[i].label_probability < 0.6);
    }
  }
}

Eigen::MatrixXd random_graph(Random& random) {
  const int robots = random.integer(2, 6);
  Eigen::MatrixXd links = Eigen::MatrixXd::Zero(robots, robots);
  for (int i = 1; i < robots; ++i) links(i, random.integer(0, i - 1)) = 1;
  for (int extra = random.integer(0, robots); extra > 0; --extra)
    links(random.integer(0, robots - 1), random.integer(0, robots - 1)) = 1;
  return apps::metropolis_weights(links);
}

/// Loss, repeats, reordering, partitions, late joiners, small messages, and restarts of both kinds.
void survive_faults(int seed, const Mission& mission) {
  Random random(seed);
  const Eigen::MatrixXd weights = random_graph(random);
  const auto any_robot = [&] {
    return static_cast<RobotId>(random.integer(0, static_cast<int>(weights.rows()) - 1));
  };
  apps::TeamOptions options{false,
                            false,
                            random.chance(0.4) ? 2048 : kMaxMessageBytes,
                            random.real(0, 0.5),
                            random.real(0, 0.3),
                            random.integer(0, 3),
                            {},
                            static_cast<std::uint32_t>(seed)};
  for (int cuts = random.integer(0, 3); cuts > 0; --cuts) {
    const int first = random.integer(0, 1) * random.integer(0, 8);
    options.partitions.push_back(
        {first, first + random.integer(1, 25), {any_robot(), any_robot()}});
  }
  Simulation team(mission.config, weights, options);
  Mapper alone(mission.config);
  std::map<RobotId, std::vector<Batch>> seen;
  for (int round = 0; round < 8; ++round) {
    for (int frames = random.integer(0, 2); frames > 0; --frames) {
      const RobotId robot = any_robot();
      seen[robot].push_back(mission.batches[random.bits() % mission.batches.size()]);
      team.add(robot, seen[robot].back());
      alone.add(seen[robot].back());
    }
    team.step();
    if (!random.chance(0.15)) continue;
    const RobotId victim = any_robot();
    Robot& reborn = team.restart(victim, true);
    for (const Batch& batch : seen[victim]) {
      if (random.chance(0.5)) team.step();
      reborn.add(batch);
    }
  }
  ASSERT_TRUE(settles(team, 2000)) << "seed " << seed;
  ASSERT_EQ(team.central().digest(), alone.digest());
}

TEST(Team, CountsEveryBatchOnceOnRandomGraphsUnderRandomFaults) {
  const Mission mission(2, 10);
  for (int seed = 0; seed < 300; ++seed) survive_faults(seed, mission);
}

TEST(Team, ALiveRobotStartsAgainFromAnOldStateOrFromNothing) {
  const Mission mission(2, 20);
  const TempFolder folder;
  for (const bool has_state : {false, true}) {
    Simulation team(mission.config, apps::weight_matrix("line", 3), {});
    mission.play(team, 2);
    team.robot(1).save_state(folder / "state");
    team.add(1, mission.batches[10]);
    team.step();
    Robot& reborn = team.restart(1, false);
    if (has_state) reborn.load_state(folder / "state");
    EXPECT_EQ(team.map(1).info().points > 0, has_state);
    team.add(1, mission.batches[11]);
    EXPECT_TRUE(settles(team, 10));
  }
}

TEST(Team, MemoryAndMessagesDoNotGrowWhileANeighbourIsAway) {
  const Mission mission(2, 6);
  apps::TeamOptions options;
  options.partitions = {{0, 300, {2}}};
  Simulation team(mission.config, apps::weight_matrix("line", 3), options);
  mission.play(team, 30);
  const std::size_t early = team.robot(1).status().state_bytes;
  mission.play(team, 300);
  EXPECT_EQ(team.robot(1).status().state_bytes, early);
  EXPECT_TRUE(settles(team, 6));
}

TEST(Team, ACapBoundsEveryMessageAndAnIdleLinkIsQuiet) {
  const Mission mission(3, 3);
  Mapper map_a(mission.config);
  Mapper map_b(mission.config);
  Robot a(map_a, {0, 1, 2048, {}, {}});
  Robot b(map_b, {1, 1, 2048, {}, {}});
  for (const Batch& batch : mission.batches) a.add(batch);
  int rounds = 0;
  for (; !a.is_level_with(1) && rounds < 100; ++rounds) {
    const std::string message = a.send({1})[0];
    EXPECT_LE(message.size(), 2048U);
    b.receive(message);
    a.receive(b.send({0})[0]);
  }
  EXPECT_GT(rounds, 5);
  EXPECT_EQ(map_b.digest(), map_a.digest());
  EXPECT_LT(a.send({1})[0].size(), 500U);
}

TEST(Team, RefusesOtherSettingsAndDamageWithTheReason) {
  const Mission mission(2, 1);
  Mapper ours(mission.config);
  Robot robot(ours, {});
  const auto why = [&](const Config& config, RobotId to, std::size_t cut) {
    Mapper theirs(config);
    const std::string message = Robot(theirs, {4, 1, 4096, {}, {}}).send({to})[0];
    return message_of<InputError>([&] { robot.receive(message.substr(0, message.size() - cut)); });
  };
  Config other = mission.config;
  other.voxel_size_m = 0.1;
  EXPECT_THAT(why(other, 0, 0),
              HasSubstr("robot 4, as it has 'voxel_size_m 0.1' where we have 'voxel_size_m 0.25'"));
  EXPECT_THAT(why(mission.config, 7, 0), HasSubstr("for robot 7"));
  EXPECT_THAT(why(mission.config, 0, 5), HasSubstr("cut short"));
  EXPECT_THAT(
      message_of<InputError>([&] { robot.receive(std::string(kMaxMessageBytes + 1, 'x')); }),
      HasSubstr("limit"));
}

}  // namespace
}  // namespace gpblox::test
