// Removing frames, forgetting, declaring space free, and what the poses teach.
#include "gpblox/team.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rigs.hpp"

namespace gpblox::test {
namespace {

using Eigen::AlignedBox3d;
using Eigen::Vector3d;
using Edits = WithEachRig;

TEST_P(Edits, ARemovedFrameTakesItsObstaclesWithIt) {
  Mapper mapper = new_mapper();
  watch(mapper, {}, 30);
  const std::string before = mapper.digest();
  const Batch batch = look({kPerson}).integrate_into(mapper);
  mapper.remove(batch);
  EXPECT_EQ(mapper.digest(), before);
  EXPECT_EQ(share_colliding(mapper), 0);
  EXPECT_NEAR(mapper.clearance(Vector3d(2.517, 0, 1))[0].distance_m, 0.45,
              0.07);  // The far wall stays, with its noise.
}

TEST_P(Edits, RemovingTheFramesThatClearedAThingBringsItBack) {
  Mapper mapper = new_mapper();
  watch(mapper, {kPerson}, 30);
  std::vector<Batch> wrong;
  wrong.reserve(15);
  for (int i = 0; i < 15; ++i) wrong.push_back(look({}).integrate_into(mapper));
  ASSERT_EQ(share_colliding(mapper), 0);
  for (const Batch& batch : wrong) mapper.remove(batch);
  EXPECT_EQ(share_colliding(mapper), 1);
}

TEST_P(Edits, ALoopClosureNeitherClearsWhatCameLaterNorBringsBackWhatLeft) {
  for (const bool has_left : {false, true}) {
    Mapper mapper = new_mapper();
    std::vector<apps::Frame> frames;
    for (int i = 0; i < (has_left ? 18 : 11); ++i) {
      const bool is_there = has_left ? i < 3 : i >= 8;
      frames.push_back(look(is_there ? Solids{kPerson} : Solids{}));
      frames.back().integrate_into(mapper);
    }
    frames.resize(has_left ? 18 : 8);
    for (apps::Frame& frame : frames) {
      mapper.remove(frame.sample_with(mapper));
      frame.world_from_sensor.pretranslate(Vector3d(0.01, 0, 0));
      frame.integrate_into(mapper);
    }
    EXPECT_EQ(share_colliding(mapper), has_left ? 0 : 1);
  }
}

TEST_P(Edits, ARobotTakesOutItsOwnSightingAndNoTeammates) {
  for (const bool both_saw : {false, true}) {
    std::array<Mapper, 2> maps{new_mapper(), new_mapper()};
    Robot first(maps[0], {});
    Robot second(maps[1], {1, 1, kMaxMessageBytes, {}, {}});
    if (both_saw) second.add(look({kPerson}).sample_with(maps[1]).scaled(5));
    const Batch batch = look({kPerson}).sample_with(maps[0]);
    first.add(batch);
    second.receive(first.send({1})[0]);
    first.add(batch.inverse());
    for (int round = 0; round < 3; ++round) {
      second.receive(first.send({1})[0]);
      first.receive(second.send({0})[0]);
    }
    for (const Mapper& mapper : maps) {
      for (const Clearance& at : mapper.clearance(before_person(0)))
        EXPECT_EQ(at.distance_m < 0.06, both_saw);
    }
  }
}

TEST_P(Edits, RemoveRefusesWhatWasNeverAddedButAddTakesAnyOrder) {
  Mapper mapper = new_mapper();
  watch(mapper, {}, 3);
  const std::string before = mapper.digest();
  const Batch stranger = look({kPerson}).sample_with(mapper);
  EXPECT_THROW(mapper.remove(stranger), InputError);
  EXPECT_EQ(mapper.digest(), before);
  mapper.add(stranger.inverse());
  mapper.add(stranger);
  EXPECT_EQ(mapper.digest(), before);
  EXPECT_EQ(share_colliding(mapper), 0);
}

TEST_P(Edits, ForgettingLeavesARegionUnknownAndTheRestAlone) {
  const Vector3d wall(3.017, 1.5, 1.08);  // On a ring of the sparse lidar.
  const Vector3d front = before_person(0)[17];
  for (const bool by_radius : {false, true}) {
    Mapper mapper = new_mapper();
    watch(mapper, {kPerson}, 30);
    if (by_radius) {
      mapper.forget_beyond(wall, 1.5);
    } else {
      mapper.forget(AlignedBox3d(Vector3d(0, -0.6, -1), Vector3d(1.5, 0.6, 3)));
    }
    EXPECT_FALSE(mapper.query(front)[0].known());
    EXPECT_EQ(mapper.occupancy(before_person(0.3)[17])[0], Occupancy::kUnknown);
    EXPECT_GT(mapper.clearance(front)[0].distance_m, 0.5);
    EXPECT_NEAR(mapper.query(wall)[0].distance_m, 0, 0.03);
    EXPECT_EQ(mapper.occupancy(Vector3d(2.5, 1.5, 1))[0], Occupancy::kFree);
    mapper.forget_beyond({99, 0, 0}, 1);
    EXPECT_EQ(mapper.digest(), new_mapper().digest());
    EXPECT_EQ(mapper.clearance(front)[0].distance_m, HUGE_VALF);
  }
}

TEST_P(Edits, ADeclaredVolumeIsFreeUntilReturnsFallInIt) {
  Mapper mapper = new_mapper();
  watch(mapper, {kPerson}, 30);
  const std::string before = mapper.digest();
  const Eigen::Isometry3d world_from_box =
      Eigen::Translation3d(kAhead) * Eigen::AngleAxisd(0.7, Vector3d::UnitZ());
  mapper.declare_free({Vector3d(-0.6, -0.6, -0.9), Vector3d(0.6, 0.6, 0.9)}, world_from_box);
  EXPECT_EQ(mapper.occupancy(kAhead)[0], Occupancy::kFree);
  EXPECT_EQ(share_colliding(mapper), 0);
  EXPECT_EQ(mapper.digest(), before);
  look({kPerson}).integrate_into(mapper);
  EXPECT_EQ(share_colliding(mapper), 1);
  EXPECT_THROW(mapper.declare_free({Vector3d(1, 0, 0), Vector3d(0, 1, 1)}), InputError);
}

TEST_P(Edits, ADeclarationIsSavedButReachesNoTeammate) {
  const TempFolder folder;
  std::array<Mapper, 2> maps{new_mapper(), new_mapper()};
  Robot first(maps[0], {});
  Robot second(maps[1], {1, 1, kMaxMessageBytes, {}, {}});
  const auto talk = [&] {
    for (int round = 0; round < 4; ++round) {
      second.receive(first.send({1})[0]);
      first.receive(second.send({0})[0]);
    }
  };
  second.add(look({kPerson}).sample_with(maps[1]).scaled(5));
  talk();
  const std::string before = maps[0].obstacle_digest();
  maps[0].declare_free({kAhead - Vector3d(0.6, 0.6, 0.9), kAhead + Vector3d(0.6, 0.6, 0.9)});
  EXPECT_EQ(maps[0].obstacle_digest(), before);
  first.add(look({kPerson, apps::person_at({0, 0, 0})}).sample_with(maps[0]));
  talk();
  EXPECT_NE(maps[0].obstacle_digest(), before);
  EXPECT_EQ(maps[0].obstacle_digest(), maps[1].obstacle_digest());
  EXPECT_LT(maps[1].clearance(before_person(0)[17])[0].distance_m, 0.06);
  maps[0].save(folder / "m.gpb");
  EXPECT_GT(Mapper::load(folder / "m.gpb").clearance(before_person(0)[17])[0].distance_m, 0.2);
}

TEST_P(Edits, RemovedFramesLeaveNoFreeSpaceBehindAWall) {
  Mapper mapper = new_mapper();
  watch(mapper, {}, 3);
  apps::Frame drifted = look({});
  drifted.world_from_sensor.pretranslate(Vector3d(1, 0, 0));
  mapper.remove(drifted.integrate_into(mapper));
  for (int i = 0; i < 15; ++i)
    EXPECT_NE(mapper.occupancy(Vector3d(3.15 + 0.05 * i, 0, 1))[0], Occupancy::kFree);
  EXPECT_EQ(mapper.occupancy(kAhead)[0], Occupancy::kFree);
}

TEST_P(Edits, AMapWorksAtTheEndOfAUtmZone) {
  const Vector3d far(834'000, 10'000'000, rig_.is_planar() ? 0 : 3000);
  Mapper mapper = new_mapper();
  apps::Frame frame = look({kPerson});
  frame.world_from_sensor.pretranslate(far);
  frame.integrate_into(mapper);
  const TempFolder folder;
  mapper.save(folder / "m.gpb");
  const Mapper loaded = Mapper::load(folder / "m.gpb");
  EXPECT_NEAR(loaded.clearance(Vector3d(far + before_person(0.3)[17]))[0].distance_m, 0.3, 0.03);
  EXPECT_NEAR(loaded.query(Vector3d(far + before_person(0)[17]))[0].distance_m, 0, 0.03);
}

TEST_P(Edits, ThePosesTellWhichWayIsUp) {
  if (rig_.is_planar()) GTEST_SKIP() << "z is up in a 2-D map";
  const Eigen::AngleAxisd y_up(-M_PI / 2, Vector3d::UnitX());
  Mapper mapper = new_mapper();
  EXPECT_FALSE(mapper.info().up);
  for (int i = 0; i < 4; ++i) {
    apps::Frame frame = look({}, {3 * std::cos(i), 3 * std::sin(i), 0});
    frame.world_from_sensor.prerotate(y_up);
    frame.integrate_into(mapper);
  }
  const TempFolder folder;
  mapper.save(folder / "m.gpb");
  const MapInfo info = Mapper::load(folder / "m.gpb").info();
  EXPECT_GT(info.up.value().y(), 0.999);
  EXPECT_NEAR(info.sensor_height_m.value(), kEye.z(), 0.02);
}

INSTANTIATE_TEST_SUITE_P(Rigs, Edits, testing::ValuesIn(apps::Rig::kKinds), rig_name);

}  // namespace
}  // namespace gpblox::test
