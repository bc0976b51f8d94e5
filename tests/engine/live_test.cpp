// Loop closure, changing scenes, incremental meshes and budgets of time and memory.
#include <map>

#include "gpblox/team.hpp"
#include "tests/support/files.hpp"
#include "tests/support/lidar.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

/// Each triangle as the numbers of its vertices, in an order that does not depend on the mesh's.
using Soup = std::vector<std::vector<double>>;

void pour(const Mesh& mesh, Soup& soup) {
  for (const auto& triangle : mesh.triangles) {
    std::vector<double>& values = soup.emplace_back();
    for (const std::uint32_t number : triangle) {
      const Vertex& v = mesh.vertices[number];
      values.insert(values.end(),
                    {v.position_m.x(), v.position_m.y(), v.position_m.z(), v.variance_m2,
                     v.normal.x(), static_cast<double>(v.color.red), static_cast<double>(v.label)});
    }
  }
}

Soup soup_of(const std::vector<Mesh>& meshes) {
  Soup soup;
  for (const Mesh& mesh : meshes) pour(mesh, soup);
  std::sort(soup.begin(), soup.end());
  return soup;
}

std::vector<apps::Frame> labelled_room(std::size_t count) {
  std::vector<apps::Frame> frames = room_frames(count);
  for (apps::Frame& frame : frames) {
    frame.labels = apps::Image<Label>(frame.color.width, frame.color.height);
    std::transform(frame.color.pixels.begin(), frame.color.pixels.end(),
                   frame.labels.pixels.begin(), [](Rgb rgb) { return rgb.red; });
  }
  return frames;
}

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

TEST(IncrementalMesh, EqualsTheFullOneAndReportsOnlyWhatChanged) {
  Mapper mapper(config_with_voxel(0.1));
  std::map<std::array<int, 3>, Mesh> chunks;
  std::uint64_t revision = 0;
  const auto catch_up = [&] {
    const MeshChanges changes = mapper.mesh_changes(revision);
    revision = changes.revision;
    for (const MeshChunk& chunk : changes.chunks)
      chunks[{chunk.key.x(), chunk.key.y(), chunk.key.z()}] = chunk.mesh;
    std::vector<Mesh> all;
    all.reserve(chunks.size());
    for (const auto& [key, mesh] : chunks) all.push_back(mesh);
    EXPECT_TRUE(soup_of(all) == soup_of({mapper.mesh()}));
    return changes.chunks.size();
  };
  std::vector<Batch> batches;
  for (const apps::Frame& frame : labelled_room(4)) {
    batches.push_back(frame.integrate_into(mapper));
    EXPECT_GT(catch_up(), 0U);
  }
  EXPECT_EQ(catch_up(), 0U);
  mapper.remove(batches[0]);
  catch_up();
  apps::Frame far = ball_frames()[0];
  far.world_from_sensor.pretranslate(Vector3d(16.8, 0.8, 0.8));
  far.integrate_into(mapper);
  EXPECT_LE(catch_up(), 8U);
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

TEST(MemoryBudget, ChangesNoAnswer) {
  const TempFolder folder;
  Config config = config_with_voxel(0.1);
  Mapper whole(config);
  config.execution.memory_mib = 2;
  config.execution.spill_folder = folder.path();
  Mapper paged(config);
  std::vector<Vector3d> points;
  std::vector<apps::Frame> frames = labelled_room(2);
  for (int i = 0; i < 16; ++i) {  // Out and back again.
    apps::Frame frame = frames[static_cast<std::size_t>(i % 2)];
    frame.world_from_sensor.pretranslate(Vector3d(4.1 * std::min(i, 20 - i), 0, 0));
    paged.add(frame.integrate_into(whole));
    paged.update();
    for (const Vector3d& hit : frame.hits(2003)) points.push_back(hit);
  }
  EXPECT_LT(paged.info().leaves, whole.info().leaves * 2 / 3);
  EXPECT_EQ(paged.info().points, whole.info().points);
  EXPECT_EQ(paged.digest(), whole.digest());
  const std::uint64_t revision = paged.mesh_changes(0, {1}).revision;
  for (const Vector3d& point : points) {
    const Answer a = paged.query(point)[0];
    const Answer b = whole.query(point)[0];
    ASSERT_TRUE(a.label == b.label && (b.known() ? a.distance_m == b.distance_m : !a.known()));
  }
  EXPECT_TRUE(paged.mesh_changes(revision).chunks.empty());
  const Mesh mesh = paged.mesh({1});
  EXPECT_TRUE(soup_of({mesh}) == soup_of({whole.mesh({1})}));
  EXPECT_EQ(mesh.vertices.size(), whole.mesh({1}).vertices.size());
  EXPECT_EQ(paged.clearance(Vector3d(0, 0, 1))[0].distance_m,
            whole.clearance(Vector3d(0, 0, 1))[0].distance_m);
  paged.save(folder / "m.gpb");
  EXPECT_EQ(Mapper::load(folder / "m.gpb", config.execution).digest(), whole.digest());
  config.execution.spill_folder = folder / "absent";
  EXPECT_THROW(Mapper{config}, FileError);
}

}  // namespace
}  // namespace gpblox::test
