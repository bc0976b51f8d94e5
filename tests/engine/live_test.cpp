// Loop closure, changing scenes and the budget of time.
#include "gpblox/team.hpp"
#include "tests/support/files.hpp"
#include "tests/support/lidar.hpp"
#include "tests/support/soup.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

TEST(LoopClosure, CorrectedPosesGiveTheDigestOfTheRightOnesAloneAndInATeam) {
  const std::vector<apps::Frame> frames = labelled_room(6);
  const Config config = config_with_voxel(0.1);
  Mapper mapper(config);
  Mapper map_a(config);
  Mapper map_b(config);
  Robot a(map_a, {0, 0.7, kMaxMessageBytes, {}, {}});
  Robot b(map_b, {1, 1, kMaxMessageBytes, {}, {}});
  std::vector<apps::Frame> drifted = frames;
  for (std::size_t i = 0; i < frames.size(); ++i) {
    drifted[i].world_from_sensor.pretranslate(Vector3d(0.07, 0.02, -0.03) * static_cast<double>(i));
    a.add(drifted[i].integrate_into(mapper));
    b.receive(a.send({1})[0]);
  }
  mapper.update();
  Mapper weighted(config);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const Batch wrong = drifted[i].sample_with(mapper);
    mapper.remove(wrong);
    const Batch right = frames[i].integrate_into(mapper);
    a.add(wrong.inverse());
    a.add(right);
    weighted.add(right.scaled(0.7));
  }
  b.receive(a.send({1})[0]);
  const Mapper expected = map_of(frames, config);
  EXPECT_EQ(mapper.digest(), expected.digest());
  EXPECT_TRUE(soup_of({mapper.mesh({1})}) == soup_of({expected.mesh({1})}));
  EXPECT_EQ(map_b.digest(), weighted.digest());
}

TEST(Carving, ABoxSeenFor30FramesIsGoneWithin60More) {
  using Shape = apps::Solid::Shape;
  const apps::Solid floor{Shape::kBox, {0, 0, -1.013}, {9, 9, 1}};
  const apps::Solid wall{Shape::kBox, {2.52, 0, 0}, {1, 9, 9}};
  const apps::Solid box{Shape::kBox, {0.03, 0.01, 0.24}, {0.25, 0.25, 0.25}, {}, 0.4};
  const auto remains = [&](SceneKind kind, int empty_frames) {
    Config config;
    config.scene = kind;
    Mapper mapper(config);
    for (int i = 0; i < 30 + empty_frames; ++i) {
      const auto pose = apps::look_at({-1.7, 0.5 * std::sin(i / 3.0), 1.2}, {0, 0, 0.2}, {0, 0, 1});
      const apps::Scene scene(i < 30 ? std::vector{floor, wall, box} : std::vector{floor, wall});
      kSmallCamera.capture(scene, pose, static_cast<std::uint32_t>(i)).integrate_into(mapper);
    }
    const Mesh mesh = mapper.mesh({1});
    return std::count_if(mesh.vertices.begin(), mesh.vertices.end(), [](const Vertex& v) {
      return v.position_m.head<2>().norm() < 0.6 &&
             v.position_m.z() > 0.037;  // A voxel above the floor.
    });
  };
  EXPECT_GT(remains(SceneKind::kChanging, 0), 200);
  EXPECT_EQ(remains(SceneKind::kChanging, 60), 0);
  EXPECT_GT(remains(SceneKind::kStatic, 60), 50);
}

TEST(Carving, IgnoredClassesLeaveNothing) {
  for (apps::Frame frame :
       {labelled_room(4)[3], lidar_scan(apps::demo_room(), {0, -1, 1.2}, 32, 300)}) {
    constexpr Label kSofa = 52;
    EXPECT_THAT(map_of({frame}).info().classes, testing::Contains(kSofa));
    frame.sensor.ignored_labels = {1, kSofa};
    if (frame.lidar) frame.lidar->ignored_labels = {kSofa};
    const Mapper mapper = map_of({frame});
    EXPECT_THAT(mapper.info().classes,
                testing::AllOf(testing::Not(testing::Contains(kSofa)), testing::Contains(232)));
    EXPECT_FALSE(mapper.query(Vector3d(0, 1.5, 0.42))[0].known());
  }
}

TEST(TimeBudget, SolvesNearestTheSensorFirstAndFinishesInTheEnd) {
  const std::vector<apps::Frame> frames{room_frames(4).back()};
  Mapper mapper = map_of(frames);
  std::vector<Vector3d> hits = frames.back().hits(1);
  const Vector3d eye = frames.back().world_from_sensor.translation();
  const Vector3d nearest = *std::min_element(hits.begin(), hits.end(), [&](auto& a, auto& b) {
    return (a - eye).norm() < (b - eye).norm();
  });
  std::size_t left = mapper.update(std::chrono::seconds(0));
  while (mapper.counters().leaves_refactored < 10 * left / 100)
    left = mapper.update(std::chrono::seconds(0));
  const std::uint64_t solved = mapper.counters().leaves_refactored;
  EXPECT_EQ(solved + left, mapper.info().leaves);
  EXPECT_TRUE(mapper.query(nearest, {false})[0].known());
  EXPECT_EQ(mapper.counters().leaves_refactored, solved);
  EXPECT_EQ(mapper.update(std::chrono::hours(1)), 0U);
}

}  // namespace
}  // namespace gpblox::test
