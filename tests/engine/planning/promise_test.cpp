// The four promises of docs/planning.md, for every kind of sensor.
#include "apps/sim/planner_trial.hpp"
#include "gpblox/team.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rigs.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;
using Promise = WithEachRig;

constexpr std::array kScenes{SceneKind::kStatic, SceneKind::kChanging};

TEST_P(Promise, HoldsInRandomRoomsWithMoversAndThinThings) {
  apps::TrialScore score;
  for (std::uint32_t seed = 0; seed < 4; ++seed) {
    Config config = rig_.config();
    config.scene = kScenes[seed % 2];
    score += run_planner_trial(rig_, config, seed, 21);
  }
  ASSERT_GT(score.touching, 1000);
  ASSERT_GT(score.clear, 100);
  EXPECT_LE(score.missed, 0.002 * score.touching);
  EXPECT_LE(score.blocked, 0.05 * score.clear);
}

TEST_P(Promise, APersonIsSeenInTheFirstFrameAfterAnyHistory) {
  for (const SceneKind scene : kScenes) {
    Mapper mapper = new_mapper(scene);
    watch(mapper, {}, 30'000);
    ASSERT_EQ(share_colliding(mapper), 0);
    look({kPerson}).integrate_into(mapper);
    EXPECT_EQ(share_colliding(mapper), 1);
    EXPECT_NE(mapper.occupancy(kAhead)[0], Occupancy::kFree);
    EXPECT_EQ(mapper.collision_probability(kAhead, {0.01})[0], 1);
  }
}

TEST_P(Promise, WhatComesBackBeforeItWasClearedHidesItsInsideAgain) {
  Mapper mapper = new_mapper();
  watch(mapper, {kPerson}, 30);
  for (int i = 0; i < 2; ++i) look({}).integrate_into(mapper);
  ASSERT_EQ(mapper.occupancy(kAhead)[0], Occupancy::kFree);
  look({kPerson}).integrate_into(mapper);
  EXPECT_NE(mapper.occupancy(kAhead)[0], Occupancy::kFree);
}

TEST_P(Promise, AThingHidesItsInsideInAMapThatSawTheRoomEmpty) {
  for (const bool is_ours : {false, true}) {
    Mapper mapper = new_mapper();
    Mapper other = new_mapper();
    watch(is_ours ? other : mapper, {}, 30);
    watch(is_ours ? mapper : other, {kPerson}, 30);
    mapper.merge(other);
    EXPECT_EQ(share_colliding(mapper), 1);
    EXPECT_NE(mapper.occupancy(kAhead)[0], Occupancy::kFree);
    EXPECT_EQ(mapper.occupancy(before_person(0.3)[17])[0], Occupancy::kFree);
  }
}

TEST_P(Promise, AnIgnoredClassIsAnObstacleButNoSurface) {
  Mapper mapper = new_mapper();
  watch(mapper, {}, 30);
  apps::Frame frame = look({kPerson});
  frame.point_labels.assign(frame.points.size(), 7);
  if (frame.lidar) frame.lidar->ignored_labels = {7};
  frame.labels = apps::Image<Label>(4, 3, 7);
  frame.sensor.ignored_labels = {7};
  frame.integrate_into(mapper);
  EXPECT_EQ(share_colliding(mapper), 1);
  EXPECT_NE(mapper.occupancy(kAhead)[0], Occupancy::kFree);
  for (const Answer& answer : mapper.query(before_person(0))) EXPECT_FALSE(answer.known());
}

TEST_P(Promise, AnObstacleOutlastsLookingAwaySavingPagingAndARadio) {
  const TempFolder folder;
  Config config = rig_.config();
  config.execution.memory_mib = 2;
  config.execution.spill_folder = folder.path();
  Mapper mapper(config);
  Mapper other = new_mapper();
  Robot robot(mapper, {});
  Robot teammate(other, {1, 1, kMaxMessageBytes, {}, {}});
  robot.add(look({}).sample_with(mapper).scaled(3000));
  robot.add(look({kPerson}).sample_with(mapper));
  apps::Frame elsewhere = look({});
  for (int i = 0; i < 6; ++i) {
    elsewhere.world_from_sensor.pretranslate(Vector3d(0, 9, 0));
    robot.add(elsewhere.sample_with(mapper).scaled(100));
  }
  EXPECT_EQ(share_colliding(mapper), 1);
  mapper.save(folder / "m.gpb");
  EXPECT_EQ(share_colliding(Mapper::load(folder / "m.gpb")), 1);

  const auto talk = [&] {
    for (int round = 0; round < 20 && (round < 2 || !robot.is_level_with(1)); ++round) {
      for (const std::string& message : robot.send({1})) teammate.receive(message);
      for (const std::string& message : teammate.send({0})) robot.receive(message);
    }
  };
  talk();
  EXPECT_EQ(share_colliding(other), 1);
  for (int i = 0; i < 15; ++i) teammate.add(look({}).sample_with(other));
  talk();
  EXPECT_EQ(share_colliding(mapper), 0);
}

TEST_P(Promise, WhatStoodForAnHourGoesWithin15Frames) {
  for (const SceneKind scene : kScenes) {
    Mapper mapper = new_mapper(scene);
    watch(mapper, {kPerson}, 30'000);
    ASSERT_EQ(share_colliding(mapper), 1);
    for (int i = 0; i < 15; ++i) look({}).integrate_into(mapper);
    EXPECT_EQ(share_colliding(mapper), 0);
    EXPECT_EQ(mapper.occupancy(kAhead)[0], Occupancy::kFree);
  }
}

TEST_P(Promise, AFrameNeverClearsWhatALaterOneSaw) {
  Mapper mapper = new_mapper();
  const auto add_at = [&](apps::Frame frame, double time_s) {
    (frame.lidar ? frame.lidar->time_s : frame.sensor.time_s) = time_s;
    mapper.add(frame.sample_with(mapper).scaled(15));
  };
  add_at(look({kPerson}), 1.7e9 + 1);
  add_at(look({}), 1.7e9);
  EXPECT_EQ(share_colliding(mapper), 1);
  for (int i = 0; i < 3; ++i) add_at(look({}), 1.7e9 + 2 + i);
  EXPECT_EQ(share_colliding(mapper), 0);
}

TEST_P(Promise, ALateFrameDoesNotFreeTheInsideOfWhatHasComeSince) {
  Mapper mapper = new_mapper();
  const auto add_at = [&](apps::Frame frame, double time_s) {
    frame.stamp(time_s);
    frame.integrate_into(mapper);
  };
  add_at(look({kPerson}), 101);
  add_at(look({}, kAhead, {0.7, -2.2, 1}), 100.9);
  EXPECT_NE(mapper.occupancy(kAhead)[0], Occupancy::kFree);
}

TEST_P(Promise, AWallThatHasDriftedHidesNoMoreThanAMetreOfTheNextRoom) {
  const apps::Solid wall{apps::Solid::Shape::kBox, {0.013, 0, 1}, {0.06, 4, 2}, {}};
  const Vector3d beyond(1.6, 0.1, 1);
  Mapper mapper = new_mapper();
  look({wall}, {0, 0, 1}, {2.7, 0, 1}).integrate_into(mapper);
  for (int i = 0; i <= 10; ++i) {
    apps::Frame frame = look({wall});
    frame.world_from_sensor.pretranslate(Vector3d(0.025 * i, 0, 0));
    frame.integrate_into(mapper);
  }
  EXPECT_EQ(mapper.occupancy(beyond)[0], Occupancy::kFree);
}

TEST_P(Promise, ReturnsBeyondTheRangeFreeTheSpaceWithinIt) {
  apps::Frame frame = look({});
  (frame.lidar ? frame.lidar->max_range_m : frame.sensor.max_range_m) = 2.5;
  Mapper mapper = new_mapper();
  frame.integrate_into(mapper);
  EXPECT_EQ(mapper.occupancy(kAhead)[0], Occupancy::kFree);
  EXPECT_EQ(mapper.occupancy(Vector3d(1.2, 0, 1))[0], Occupancy::kUnknown);
}

TEST_P(Promise, NoReturnIsFreeOnlyWhenAskedFor) {
  const apps::Solid pane{apps::Solid::Shape::kBox, {2, 0, 1}, {0.01, 0.5, 2}, {}};
  const apps::Frame with = look({pane});
  for (const bool is_free : {false, true}) {
    apps::Frame frame = with;
    for (Eigen::Vector3f& point : frame.points) {
      if (std::abs(point.x() - 3.5) < 0.1 && std::abs(point.y()) < 0.6) point.setZero();
    }
    for (std::uint16_t& depth : frame.depth.pixels)
      depth = std::abs(depth - 3500) < 200 ? 0 : depth;
    (frame.lidar ? frame.lidar->no_return_is_free : frame.sensor.no_return_is_free) = is_free;
    Mapper mapper = new_mapper();
    frame.integrate_into(mapper);
    EXPECT_EQ(mapper.occupancy(kAhead)[0], is_free ? Occupancy::kFree : Occupancy::kUnknown);
  }
}

TEST_P(Promise, AChangingSurfaceFollowsWithin30FramesBothWays) {
  Mapper mapper = new_mapper(SceneKind::kChanging);
  const auto vertices_on_person = [&] {
    const std::vector<Vertex> all = mapper.mesh({1}).vertices;
    return std::count_if(all.begin(), all.end(), [&](const Vertex& vertex) {
      const Vector3d offset = vertex.position_m - kAhead;
      return offset.head<2>().norm() < 0.4 && (rig_.is_planar() || std::abs(offset.z()) < 0.5);
    });
  };
  watch(mapper, {}, 30'000);
  for (int i = 0; i < 30; ++i) look({kPerson}).integrate_into(mapper);
  for (const Answer& answer : mapper.query(before_person(0)))
    EXPECT_NEAR(answer.distance_m, 0, 0.02);
  EXPECT_GT(vertices_on_person(), 8);
  watch(mapper, {kPerson}, 30'000);
  for (int i = 0; i < 30; ++i) look({}).integrate_into(mapper);
  EXPECT_EQ(vertices_on_person(), 0);
  EXPECT_NEAR(mapper.query(Vector3d(3.017, 0, 1))[0].distance_m, 0, 0.02);
}

TEST_P(Promise, AChangingSurfaceFollowsAWallThatMovesByAVoxel) {
  Mapper mapper = new_mapper(SceneKind::kChanging);
  for (const double x : {0.5, 0.45, 0.52}) {
    const apps::Solid wall{apps::Solid::Shape::kBox, {x + 0.2, 0, 1}, {0.2, 0.6, 1}, {}};
    for (int i = 0; i < 30; ++i) look({wall}).integrate_into(mapper);
    EXPECT_NEAR(mapper.query(Vector3d(x, 0, 1))[0].distance_m, 0, 0.015) << x;
    watch(mapper, {wall}, 3000);
  }
}

INSTANTIATE_TEST_SUITE_P(Rigs, Promise, testing::ValuesIn(apps::Rig::kKinds), rig_name);

}  // namespace
}  // namespace gpblox::test
