// Teams that start again: from states, from maps, and many times over.
#include "tests/support/crew.hpp"
#include "tests/support/files.hpp"

namespace gpblox::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

RobotOptions replaying(RobotId id, std::uint64_t replay) {
  return {id, 1, kMaxMessageBytes, replay, {}};
}

TEST(Missions, YesterdaysFinishDoesNotCountToday) {
  Crew crew(4);
  const TempFolder folder;
  for (const RobotId id : {0U, 1U}) {
    crew.start(id).add(crew.batches[id]);
    crew.robot(id).finish();
  }
  crew.talk({0, 1});
  EXPECT_THAT(crew.robot(0).status().agreed, ElementsAre(0, 1));
  crew.robot(0).save_state(folder / "state");

  crew.start(0).load_state(folder / "state");
  crew.robot(0).add(crew.batches[2]);
  crew.robot(0).finish();
  crew.talk({0});
  EXPECT_THAT(crew.robot(0).status().finished, ElementsAre(0));
  EXPECT_THAT(crew.robot(0).status().agreed, IsEmpty());
  crew.start(1).add(crew.batches[3]);
  crew.talk({0, 1});
  EXPECT_THAT(crew.robot(0).status().agreed, IsEmpty());
  crew.robot(1).finish();
  crew.talk({0, 1});
  EXPECT_THAT(crew.robot(1).status().agreed, ElementsAre(0, 1));
  EXPECT_EQ(crew.map(1).digest(), crew.central({0, 1, 2, 3}).digest());
}

TEST(Missions, ASavedMapCountsOnceWhoeverStartsFromIt) {
  Crew crew(5);
  for (const RobotId loaders : {1U, 2U, 3U}) {
    for (RobotId id = 0; id < 3; ++id)
      crew.start(id, id < loaders ? crew.central({3, 4}) : crew.central({})).add(crew.batches[id]);
    crew.talk({0, 1, 2});
    for (RobotId id = 0; id < 3; ++id)
      EXPECT_EQ(crew.map(id).digest(), crew.central({0, 1, 2, 3, 4}).digest());
    EXPECT_TRUE(crew.robot(0).is_level_with(2));
    EXPECT_EQ(crew.map(2).info().sensor_height_m, crew.map(0).info().sensor_height_m);
  }
}

TEST(Missions, AMapDoesNotCountBesideTheStateThatItWasSavedWith) {
  Crew crew(3);
  const TempFolder folder;
  for (const RobotId id : {0U, 1U}) crew.start(id).add(crew.batches[id]);
  crew.talk({0, 1});
  crew.robot(0).save_state(folder / "state");
  const std::string all = crew.central({0, 1, 2}).digest();

  // Beside a robot that has kept running, one with that state, and in the same robot.
  for (const int holder : {-1, 0, 1}) {
    crew.start(1, crew.central({0, 1}));
    if (holder == 0) crew.start(0).load_state(folder / "state");
    if (holder == 1) crew.start(0), crew.robot(1).load_state(folder / "state");
    crew.robot(1).add(crew.batches[2]);
    crew.talk({0, 1});
    EXPECT_EQ(crew.map(0).digest(), all) << holder;
    EXPECT_EQ(crew.map(1).digest(), all) << holder;
  }
}

TEST(Missions, AReplayThatLeftOtherObstaclesIsMadeGoodBeforeTheRobotsAgree) {
  Crew crew(2);
  RobotOptions options;
  options.replay = 7;
  crew.start(1).finish();
  crew.start(2).finish();
  // The frames have no stamps, so each replay gives them other times.
  for (const RobotId listener : {1U, 2U}) {
    Robot& robot = crew.start(options);
    for (const Batch& batch : crew.batches) robot.add(batch);
    robot.finish();
    crew.talk({0, listener});
  }
  crew.talk({1, 2}, 1);
  EXPECT_FALSE(crew.robot(1).is_level_with(2));
  crew.talk({0, 1, 2}, 30);
  EXPECT_THAT(crew.robot(1).status().agreed, ElementsAre(0, 1, 2));
  for (const RobotId id : {1U, 2U}) {
    EXPECT_TRUE(crew.robot(id).is_level_with(0));
    EXPECT_EQ(crew.map(id).obstacle_digest(), crew.map(0).obstacle_digest());
  }
}

TEST(Missions, AMapSavedInMidMissionIsKnownByItsRuns) {
  Crew crew(4);
  const TempFolder folder;
  for (const RobotId id : {0U, 1U}) crew.start(id).add(crew.batches[id]);
  crew.robot(0).add(crew.batches[2]);
  crew.talk({0, 1}, 1);
  crew.map(1).save(folder / "map");
  crew.robot(0).add(crew.batches[3]);
  crew.start(1, Mapper::load(folder / "map"));
  crew.talk({0, 1});
  for (const RobotId id : {0U, 1U})
    EXPECT_EQ(crew.map(id).digest(), crew.central({0, 1, 2, 3}).digest());
}

TEST(Missions, AMapBesideAnOlderStateOrMapIsAFault) {
  for (const bool has_state : {true, false}) {
    Crew crew(2);
    const TempFolder folder;
    crew.start(0).add(crew.batches[0]);
    crew.robot(0).save_state(folder / "state");
    crew.map(0).save(folder / "monday");
    crew.start(0, Mapper::load(folder / "monday")).add(crew.batches[1]);
    crew.map(0).save(folder / "tuesday");
    crew.start(0, Mapper::load(folder / "tuesday"));
    if (has_state) crew.start(1).load_state(folder / "state");
    if (!has_state) crew.start(1, Mapper::load(folder / "monday"));
    crew.talk({0, 1});
    for (const RobotId id : {0U, 1U})
      EXPECT_THAT(crew.robot(id).status().fault, HasSubstr("shares frames")) << has_state;
  }
}

TEST(Missions, ATeamMaySplitForSomeMissionsAndJoinAgain) {
  Crew crew(4);
  const TempFolder folder;
  std::vector<std::size_t> views;
  const auto mission = [&](const std::vector<RobotId>& team) {
    for (const RobotId id : team) {
      const auto state = folder / std::to_string(id);
      crew.start({id, 1, kMaxMessageBytes, {}, {}, team}).add(crew.batches[views.emplace_back(id)]);
      if (std::filesystem::exists(state)) crew.robot(id).load_state(state);
    }
    crew.talk(team);
    for (const RobotId id : team) crew.robot(id).save_state(folder / std::to_string(id));
  };
  for (const auto& team : std::vector<std::vector<RobotId>>{
           {0, 1, 2, 3}, {0, 1, 2, 3}, {0, 1}, {0, 1}, {2, 3}, {2, 3}, {0, 1, 2, 3}})
    mission(team);
  EXPECT_EQ(crew.map(3).digest(), crew.central(views).digest());
}

TEST(Missions, ThirtyRestartsLeaveLittleMoreThanOne) {
  // A run that was cut off waits for every robot. One that has finished does not.
  for (const bool is_one_away : {false, true}) {
    Crew crew(3);
    crew.start(0);
    crew.start(2);
    std::vector<std::size_t> views, bytes;
    for (int start = 0; start < 30; ++start) {
      Robot& robot = crew.start(1);
      for (const std::size_t view : {0U, 1U, 2U}) robot.add(crew.batches[views.emplace_back(view)]);
      if (is_one_away) robot.finish();
      crew.talk(is_one_away && start > 2 ? std::vector<RobotId>{0, 1}
                                         : std::vector<RobotId>{0, 1, 2});
      bytes.push_back(crew.robot(0).status().state_bytes);
    }
    EXPECT_LT(bytes.back(), 5 * bytes.front() / 2);
    crew.talk({0, 2});
    EXPECT_EQ(crew.map(2).digest(), crew.central(views).digest());
    EXPECT_EQ(crew.robot(2).status().frames[1], 90U);
  }
}

TEST(Missions, FramesThatOnlyAnAbsentRobotHasAreWaitedFor) {
  for (const bool is_known : {true, false}) {
    Crew crew(4);
    for (const RobotId id : {0U, 1U, 2U}) crew.start(id);
    if (is_known) crew.talk({0, 2});
    crew.robot(1).add(crew.batches[0]);
    crew.talk({0, 1});
    crew.robot(1).add(crew.batches[1]);
    crew.talk({1, 2});
    for (const std::size_t view : {2U, 3U}) {
      crew.start(1).add(crew.batches[view]);
      crew.talk({0, 1});
    }
    crew.talk({0, 1, 2});
    // A stranger's cannot be, but it says so, and the maps still agree.
    const Mapper central = is_known ? crew.central({0, 1, 2, 3}) : crew.central({0, 2, 3});
    for (const RobotId id : {0U, 1U, 2U}) EXPECT_EQ(crew.map(id).digest(), central.digest());
    EXPECT_EQ(crew.robot(2).status().lost_frames, is_known ? 0U : 1U);
  }
}

TEST(Missions, AReplayGoesOnFromWhereItsFoldedRunEnded) {
  Crew crew(4);
  crew.start(0);
  for (const std::size_t day : {0U, 1U, 2U}) {
    crew.start(replaying(1, day)).add(crew.batches[day]);
    crew.talk({0, 1});
  }
  crew.start(replaying(1, 0));
  crew.talk({0, 1});
  EXPECT_FALSE(crew.robot(1).add(crew.batches[0]));
  EXPECT_TRUE(crew.robot(1).add(crew.batches[3]));
  crew.talk({0, 1});
  EXPECT_EQ(crew.map(0).digest(), crew.central({0, 1, 2, 3}).digest());

  crew.start(replaying(1, 1));
  crew.talk({0, 1});
  crew.robot(1).add(crew.batches[2]);
  EXPECT_THAT(crew.robot(1).status().fault, HasSubstr("other frames or poses"));
}

TEST(Missions, AReplayOfOtherFramesIsAFault) {
  for (const bool hears_first : {false, true}) {
    Crew crew(8);
    crew.start(0);
    crew.start(replaying(1, 7)).add(crew.batches[0]);
    crew.robot(1).add(crew.batches[2]);
    crew.talk({0, 1});
    crew.start(replaying(1, 7)).add(crew.batches[0]);
    if (hears_first) crew.talk({0, 1});
    crew.robot(1).add(crew.batches[5]);
    for (const RobotId id : {0U, 1U}) crew.robot(id).finish();
    crew.talk({0, 1}, 30);
    EXPECT_THAT(crew.robot(1).status().fault, HasSubstr("other frames or poses"));
    EXPECT_THAT(crew.robot(0).status().agreed, IsEmpty());
    EXPECT_EQ(crew.map(0).digest(), crew.map(1).digest());
  }
}

TEST(Missions, AChangeBehindTheRobotsBackIsAFault) {
  Crew crew(1);
  crew.start(0).finish();
  crew.talk({0}, 2);
  EXPECT_THAT(crew.robot(0).status().agreed, ElementsAre(0));
  crew.map(0).add(crew.batches[0]);
  EXPECT_THAT(crew.robot(0).status().fault, HasSubstr("without the robot"));
  EXPECT_THAT(crew.robot(0).status().agreed, IsEmpty());
}

TEST(Missions, TwoRobotsWithOneIdAreToldSo) {
  Crew crew(1);
  for (const RobotId id : {0U, 1U, 2U}) crew.start(id);
  Mapper map(crew.config);
  Robot twin(map, {});
  for (int round = 0; round < 100; ++round) {
    crew.talk({0, 1}, 1);
    crew.talk({1, 2}, 1);
    crew.robot(2).receive(twin.send({2})[0]);
    twin.receive(crew.robot(2).send({0})[0]);
  }
  EXPECT_THAT(twin.status().fault + crew.robot(0).status().fault, HasSubstr("the same id"));
}

}  // namespace
}  // namespace gpblox::test
