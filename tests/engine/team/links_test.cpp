// What crosses a link, and in what order.
#include "host/layers/container.hpp"
#include "tests/support/crew.hpp"
#include "tests/support/files.hpp"

namespace gpblox::test {
namespace {

RobotOptions on_a_thin_link(RobotId id) { return {id, 1, 2048, {}, {}}; }

/// A square metre of wall, a metre in front of a sensor at that place.
Batch wall_at(const Mapper& mapper, const Eigen::Vector3d& place) {
  std::vector<float> points;
  for (int y = -20; y <= 20; ++y) {
    for (int z = -20; z <= 20; ++z)
      points.insert(points.end(), {1, static_cast<float>(y) / 40, static_cast<float>(z) / 40});
  }
  PointCloud cloud;
  cloud.points = points.data();
  cloud.size = points.size() / 3;
  return mapper.sample(cloud, Eigen::Isometry3d(Eigen::Translation3d(place)));
}

bool has_surface_at(const Mapper& mapper, const Eigen::Vector3d& place) {
  const std::vector<Eigen::Vector3d> point{place + Eigen::Vector3d::UnitX()};
  return std::abs(mapper.query(point)[0].distance_m) < 0.02;
}

/// Robot 0 has seen forty walls along the y axis, and robot 1 stands by the thirtieth.
void make_backlog(Crew& crew) {
  for (const RobotId id : {0U, 1U}) crew.start(on_a_thin_link(id));
  for (int y = 0; y < 40; ++y) crew.robot(0).add(wall_at(crew.map(0), {0, 2.0 * y, 0}));
  crew.robot(1).add(wall_at(crew.map(1), {-3, 60, 0}));
}

TEST(Links, ABacklogComesNearestFirstAndIsOfUseAtOnce) {
  Crew crew(1, 0.1);
  make_backlog(crew);
  std::map<int, int> arrivals;
  int round = 0;
  for (; !crew.robot(0).is_level_with(1) && round < 2000; ++round) {
    crew.talk({0, 1}, 1);
    for (const int y : {60, 40, 10}) {
      if (has_surface_at(crew.map(1), {0, 1.0 * y, 0})) arrivals.try_emplace(y, round);
    }
  }
  EXPECT_EQ(crew.map(0).digest(), crew.map(1).digest());
  EXPECT_LT(arrivals.at(60), round / 8);
  EXPECT_GT(arrivals.at(40), round / 4);
  EXPECT_GT(arrivals.at(10), arrivals.at(40));
}

TEST(Links, AFreshObstacleOvertakesTheBacklogAlsoThroughARelay) {
  Crew crew(1, 0.1);
  make_backlog(crew);
  crew.start(on_a_thin_link(2));
  const auto talk_in_a_line = [&](int rounds) {
    for (; rounds > 0; --rounds) {
      const std::vector<std::string> middle = crew.robot(1).send({0, 2});
      for (const RobotId end : {0U, 2U}) {
        crew.robot(1).receive(crew.robot(end).send({1})[0]);
        crew.robot(end).receive(middle[end / 2]);
      }
    }
  };
  talk_in_a_line(10);
  crew.robot(0).add(wall_at(crew.map(0), {0, -50, 0}));
  talk_in_a_line(8);
  const std::vector<Eigen::Vector3d> point{{1, -50, 0}};
  EXPECT_EQ(crew.map(2).occupancy(point)[0], Occupancy::kOccupied);
  EXPECT_FALSE(has_surface_at(crew.map(1), {0, 10, 0}));
}

TEST(Links, RobotsAgreeOnHalfABacklogWhoseSenderHasVanished) {
  Crew crew(1, 0.1);
  make_backlog(crew);
  crew.start(on_a_thin_link(2)).add(wall_at(crew.map(2), {-3, 0, 0}));
  crew.talk({0, 1}, 15);
  crew.talk({0, 2}, 15);
  crew.talk({1, 2}, 100);
  EXPECT_EQ(crew.map(1).digest(), crew.map(2).digest());
  EXPECT_TRUE(crew.robot(1).is_level_with(2));
  EXPECT_TRUE(has_surface_at(crew.map(1), {0, 0, 0}));
  EXPECT_TRUE(has_surface_at(crew.map(2), {0, 60, 0}));
}

TEST(Links, ANewcomerIsSentTheStateAboutOnce) {
  // Whether or not those who saw it are still there to send it.
  for (const bool have_restarted : {false, true}) {
    Crew crew(24, 0.1);
    const TempFolder folder;
    std::vector<RobotId> ids;
    for (RobotId id = 0; id < 6; ++id) crew.start(ids.emplace_back(id));
    for (RobotId view = 0; view < 24; ++view) crew.robot(view % 6).add(crew.batches[view]);
    crew.talk(ids, 4);
    crew.robot(0).save_state(folder / "state");
    for (RobotId id = 0; have_restarted && id < 6; ++id)
      crew.start(id).load_state(folder / "state");
    crew.start(ids.emplace_back(6));
    crew.talk(ids, 6);
    EXPECT_EQ(crew.map(6).digest(), crew.map(0).digest());
    EXPECT_LT(crew.bytes_to[6], 3 * std::filesystem::file_size(folder / "state") / 2);
  }
}

TEST(Links, APeerWithAnotherWireVersionIsToldSo) {
  Crew crew(1);
  for (const std::uint32_t version : {2U, 4U}) {
    const std::string message = host::Container{"GPBM", "", version, 0}.seal("anything");
    EXPECT_THAT(message_of<InputError>([&] { crew.start(0).receive(message); }),
                testing::HasSubstr("speaks wire version " + std::to_string(version) +
                                   " and we speak 3; give every robot the same gpblox"));
  }
}

}  // namespace
}  // namespace gpblox::test
