// Whatever the clocks do, a thing that has left goes, and an old frame clears nothing newer.
#include <gmock/gmock.h>

#include "gpblox/team.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rigs.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

class Clocks : public WithEachRig {
 protected:
  Batch shot(const Mapper& mapper, const Solids& things, std::optional<double> time_s,
             const std::string& source = "") {
    apps::Frame frame = look(things);
    frame.stamp(time_s);
    (frame.lidar ? frame.lidar->source : frame.sensor.source) = source;
    return frame.sample_with(mapper);
  }

  Mapper reloaded(const Mapper& mapper) const {
    mapper.save(folder_ / "m.gpb");
    return Mapper::load(folder_ / "m.gpb");
  }

  const TempFolder folder_;
};

TEST_P(Clocks, WhatHasLeftGoesAfterARestartOrAWildStamp) {
  for (const double last_s : {1000.2, 9e10}) {
    Mapper mapper = new_mapper();
    for (const double time_s : {1000.0, 1000.1, last_s})
      mapper.add(shot(mapper, {kPerson}, time_s));
    EXPECT_EQ(mapper.clock_warning(), "");
    mapper = reloaded(mapper);
    for (int i = 0; i < 15; ++i) mapper.add(shot(mapper, {}, 0.1 * i, "front"));
    EXPECT_EQ(share_colliding(mapper), 0);
    EXPECT_THAT(mapper.clock_warning(), HasSubstr("the stamps of front are"));
  }
}

TEST_P(Clocks, AFrameIsLateWithinItsOwnEpoch) {
  Mapper mapper = new_mapper();
  mapper.add(shot(mapper, {}, 1000));
  mapper.add(shot(mapper, {}, 10));
  mapper.add(shot(mapper, {kPerson}, 14));
  mapper = reloaded(mapper);
  for (int i = 0; i < 8; ++i) mapper.add(shot(mapper, {}, 10.1 + 0.1 * i));
  EXPECT_EQ(share_colliding(mapper), 1);
}

TEST_P(Clocks, SensorsWithClocksOfTheirOwnClearForEachOther) {
  for (const auto& [ahead, behind] : {std::pair("front", "rear"), std::pair("", "")}) {
    Mapper mapper = new_mapper();
    for (int i = 0; i < 3; ++i) {
      mapper.add(shot(mapper, {kPerson}, 5 + 0.1 * i, behind));
      mapper.add(shot(mapper, {kPerson}, 1.7e9 + 0.1 * i, ahead));
    }
    for (int i = 3; i < 18; ++i) mapper.add(shot(mapper, {}, 5 + 0.1 * i, behind));
    EXPECT_EQ(share_colliding(mapper), 0);
  }
}

TEST_P(Clocks, AStoppedClockCountsFramesAsTheyCome) {
  Mapper mapper = new_mapper();
  const Batch empty = shot(mapper, {}, 7, "stopped");
  for (int i = 0; i < 17; ++i) mapper.add(empty);
  EXPECT_THAT(mapper.clock_warning(), HasSubstr("stand still"));
  mapper.add(shot(mapper, {kPerson}, 9, "running"));
  for (int i = 0; i < 15; ++i) mapper.add(shot(mapper, {}, 7, "stopped"));
  EXPECT_EQ(share_colliding(mapper), 0);
}

TEST_P(Clocks, CorrectedFramesKeepTheirPlaceThroughAFile) {
  for (const bool is_stamped : {false, true}) {
    const auto at = [&](double time_s) {
      return is_stamped ? std::optional(time_s) : std::nullopt;
    };
    Mapper mapper = new_mapper();
    std::vector<Batch> old;
    for (int i = 0; i < 8; ++i) mapper.add(old.emplace_back(shot(mapper, {}, at(i))));
    mapper.add(shot(mapper, {kPerson}, at(60)));
    mapper = reloaded(mapper);
    for (const Batch& batch : old) mapper.remove(batch);
    mapper = reloaded(mapper);
    for (const Batch& batch : old) mapper.add(batch);
    EXPECT_EQ(share_colliding(mapper), 1);
    EXPECT_EQ(mapper.clock_warning(), "");
  }
}

TEST_P(Clocks, ACorrectedFrameMayComeBeforeTheRemovalOfItsOldSelf) {
  Mapper mapper = new_mapper();
  std::vector<apps::Frame> old;
  for (int i = 0; i < 8; ++i) {
    old.push_back(look({}));
    old.back().stamp(i);
    old.back().integrate_into(mapper);
  }
  mapper.add(shot(mapper, {kPerson}, 60));
  for (apps::Frame& frame : old) {
    frame.world_from_sensor.pretranslate(Eigen::Vector3d(0.01, 0, 0));
    frame.integrate_into(mapper);
  }
  EXPECT_EQ(share_colliding(mapper), 1);
}

TEST_P(Clocks, ARobotThatIsBehindMovesToItsTeamsClockUnlessTheyShareOne) {
  for (const bool shares_clock : {false, true}) {
    Mapper mapper = new_mapper();
    Mapper other = new_mapper();
    RobotOptions options;
    options.shares_clock = shares_clock;
    Robot robot(mapper, options);
    options.id = 1;
    Robot teammate(other, options);
    teammate.add(shot(other, {kPerson}, 100));
    for (int round = 0; round < 20; ++round) {
      for (const std::string& message : robot.send({1})) teammate.receive(message);
      for (const std::string& message : teammate.send({0})) robot.receive(message);
    }
    for (int i = 0; i < 15; ++i) robot.add(shot(mapper, {}, 40 + 0.1 * i));
    EXPECT_EQ(share_colliding(mapper), shares_clock ? 1 : 0);
    EXPECT_EQ(mapper.clock_warning().find("60 s behind the team's") == std::string::npos,
              shares_clock);
  }
}

TEST_P(Clocks, WhatASlowRobotSawBeforeItMetItsTeamStandsUntilItIsSeenThrough) {
  Mapper slow = new_mapper();
  Mapper other = new_mapper();
  RobotOptions options;
  Robot robot(slow, options);
  options.id = 1;
  Robot teammate(other, options);
  const auto talk = [&] {
    for (int round = 0; round < 20; ++round) {
      for (const std::string& message : robot.send({1})) teammate.receive(message);
      for (const std::string& message : teammate.send({0})) robot.receive(message);
    }
    EXPECT_EQ(slow.obstacle_digest(), other.obstacle_digest());
  };
  teammate.add(shot(other, {kPerson}, 100));
  for (int i = 0; i < 15; ++i) teammate.add(shot(other, {}, 101 + 0.1 * i));
  robot.add(shot(slow, {kPerson}, 50));
  talk();
  EXPECT_EQ(share_colliding(slow), 1);
  for (int i = 0; i < 15; ++i) teammate.add(shot(other, {}, 110 + 0.1 * i));
  talk();
  EXPECT_EQ(share_colliding(slow), 0);
}

TEST_P(Clocks, AThingThatWasBrieflyAwayHidesItsInsideAgainWhoeverSawThat) {
  const Eigen::Vector3d inside =
      kPerson.centre_m.cwiseProduct(Eigen::Vector3d(1, 1, 0)) + Eigen::Vector3d::UnitZ();
  Mapper late = new_mapper();
  std::array maps{new_mapper(), new_mapper()};
  RobotOptions options;
  Robot first(maps[0], options);
  options.id = 1;
  Robot second(maps[1], options);
  const auto tell = [&](Robot& robot, const std::vector<apps::Solid>& things, double time_s) {
    const Batch batch = shot(late, things, time_s);
    late.add(batch);
    robot.add(batch);
    for (int round = 0; round < 6; ++round) {
      second.receive(first.send({1})[0]);
      first.receive(second.send({0})[0]);
    }
  };
  tell(first, {}, 10);
  tell(first, {kPerson}, 10.1);
  tell(first, {}, 10.3);
  ASSERT_EQ(late.occupancy(inside)[0], Occupancy::kFree);
  tell(second, {kPerson}, 10.2);
  tell(second, {kPerson}, 10.4);
  for (const Mapper* map : {&late, &maps.front(), &maps.back()})
    EXPECT_EQ(map->occupancy(inside)[0], Occupancy::kUnknown);
}

INSTANTIATE_TEST_SUITE_P(Rigs, Clocks,
                         testing::Values(apps::Rig::Kind::kDepth, apps::Rig::Kind::kLaser),
                         rig_name);

}  // namespace
}  // namespace gpblox::test
