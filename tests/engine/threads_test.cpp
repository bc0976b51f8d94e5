#include <gtest/gtest.h>
#include <tbb/parallel_for.h>
#include <unistd.h>

#include <atomic>
#include <map>
#include <thread>

#include "gpblox/gpblox.hpp"

namespace gpblox::test {
namespace {

// The writer puts a wall in and takes it out again. A reader must see all of it or none.
TEST(Threads, ReadersSeeWholeBatches) {
  const std::vector<float> depth(std::size_t{64} * 48, 1);
  DepthFrame frame;
  frame.depth = ImageView<float>{depth.data(), 64, 48};
  frame.camera = {60, 60, 31.5, 23.5};
  Mapper mapper;
  const std::vector<Eigen::Vector3d> corners{
      {-0.4, -0.3, 1}, {0.4, -0.3, 1}, {-0.4, 0.3, 1}, {0.4, 0.3, 1}};

  std::atomic<bool> done{false};
  std::atomic<int> with_wall{0};
  std::atomic<int> without{0};
  const auto read = [&](int kind) {
    for (std::uint64_t revision = 0; !done;) {
      const auto answers = mapper.query(corners);
      for (const Answer& answer : answers) EXPECT_EQ(answer.known(), answers[0].known());
      ++(answers[0].known() ? with_wall : without);
      if (kind == 0) revision = mapper.mesh_changes(revision, {1}).revision;
      if (kind == 1) revision = mapper.mesh_changes(revision, {1, 0.4, 0.05}).revision;
      if (kind == 2) mapper.digest();
    }
  };
  std::array<std::thread, 3> readers{std::thread(read, 0), std::thread(read, 1),
                                     std::thread(read, 2)};
  for (int i = 0; i < 2000 && (with_wall < 40 || without < 40); ++i) {
    const Batch batch = mapper.integrate(frame, Eigen::Isometry3d::Identity());
    mapper.update(std::chrono::microseconds(200));
    mapper.remove(batch);
    mapper.update();
  }
  done = true;
  for (std::thread& reader : readers) reader.join();
  EXPECT_GT(with_wall, 0);
  EXPECT_GT(without, 0);
  EXPECT_EQ(mapper.digest(), Mapper().digest());
}

/// A wall 1 m ahead of a camera at x, with colour and a class; or as a cloud.
Batch sample_wall(const Mapper& mapper, double x, bool as_cloud) {
  const Eigen::Isometry3d pose(Eigen::Translation3d(x, 0, 0));
  const std::vector<float> depth(std::size_t{96} * 72, 1);
  const std::vector<Label> labels(depth.size(), 3);
  const Rgb color{1, 2, 3};
  DepthFrame frame;
  frame.depth = ImageView<float>{depth.data(), 96, 72};
  frame.camera = {60, 60, 47.5, 35.5};
  frame.color = {&color, 1, 1};
  frame.labels = {labels.data(), 96, 72};
  if (!as_cloud) return mapper.sample(frame, pose);
  std::vector<Eigen::Vector3f> points;
  for (int i = 0; i < 96 * 72; ++i) {
    const auto [v, u] = std::div(i, 96);
    points.emplace_back((u - 47.5) / 60, (v - 35.5) / 60, 1);
  }
  PointCloud cloud;
  cloud.points = points[0].data();
  cloud.size = points.size();
  cloud.labels = labels.data();
  return mapper.sample(cloud, pose);
}

TEST(Threads, SensorsSampleSideBySideWhilePlannersReadAPagedMap) {
  constexpr int kWalls = 24;
  Config config;
  config.execution.memory_mib = 1;
  config.execution.spill_folder = testing::TempDir();
  Mapper mapper(config);
  std::atomic<bool> done{false};
  const auto sense = [&](int first) {
    for (int i = first; i < kWalls; i += 2) {
      mapper.add(sample_wall(mapper, 3.0 * i, i % 4 < 2));
      EXPECT_NEAR(mapper.clearance(Eigen::Vector3d(3.0 * i, 0, 0.7))[0].distance_m, 0.3, 0.01);
    }
  };
  const auto plan = [&] {
    const Eigen::AlignedBox3d across(Eigen::Vector3d(-0.3, -0.3, 0.7),
                                     Eigen::Vector3d(0.3, 0.3, 0.7));
    while (!done) {
      const std::vector<Clearance> all = mapper.clearance_grid(across, 0.03).samples;
      for (const Clearance& at : all) ASSERT_EQ(at.distance_m < 0.35, all[0].distance_m < 0.35);
      mapper.costmap({0.5, 0.9});
    }
  };
  std::array<std::thread, 2> planners{std::thread(plan), std::thread(plan)};
  std::array<std::thread, 2> sensors{std::thread(sense, 0), std::thread(sense, 1)};
  const std::string saved = testing::TempDir() + "gpblox-threads-" + std::to_string(::getpid());
  for (int i = 0; i < 3; ++i) {
    mapper.mesh({1});
    mapper.ray_cast({{30, 30, 16, 12}, 32, 24, 2}, Eigen::Isometry3d::Identity());
    mapper.save(saved);
  }
  std::filesystem::remove(saved);
  for (std::thread& sensor : sensors) sensor.join();
  done = true;
  for (std::thread& planner : planners) planner.join();

  Mapper alone;
  for (int i = 0; i < kWalls; ++i) alone.add(sample_wall(alone, 3.0 * i, i % 4 < 2));
  EXPECT_EQ(mapper.digest(), alone.digest());
}

TEST(Threads, ALiveMeshThatFramesInterruptCatchesUpWithThem) {
  constexpr int kWalls = 12;
  const MeshOptions live{1, 0.4, 0.05};
  Mapper mapper;
  std::vector<Batch> walls;
  walls.reserve(kWalls);
  for (int i = 0; i < kWalls; ++i)
    mapper.add(walls.emplace_back(sample_wall(mapper, 3.0 * i, false)));
  std::atomic<int> meshes{0};
  std::thread sensor([&] {
    for (std::size_t i = 0; i < 2000 && meshes < 4; ++i) {
      mapper.remove(walls[i % kWalls]);
      mapper.add(walls[i % kWalls]);
    }
    for (std::size_t i = 0; i < kWalls; i += 2) mapper.remove(walls[i]);
  });
  std::map<std::array<int, 3>, std::size_t> triangles;
  std::uint64_t revision = 0;
  const auto catch_up = [&] {
    const MeshChanges changes = mapper.mesh_changes(revision, live);
    revision = changes.revision;
    for (const auto& [key, mesh] : changes.chunks)
      triangles[{key.x(), key.y(), key.z()}] = mesh.triangles.size();
  };
  for (; meshes < 6; ++meshes) catch_up();
  sensor.join();
  catch_up();
  std::size_t total = 0;
  for (const auto& [key, count] : triangles) total += count;
  EXPECT_GT(total, 0U);
  EXPECT_EQ(total, mapper.mesh({1}).triangles.size());
}

#if defined(__SANITIZE_THREAD__)
TEST(ThreadsDeathTest, TheSanitizerSeesARaceInAParallelLoop) {
  const auto race = [] {
    static int shared = 0;
    tbb::parallel_for(0, 2, [](int i) { shared = i; });
    std::exit(shared / 2);
  };
  EXPECT_EXIT(race(), testing::ExitedWithCode(66), "data race");
}
#endif

}  // namespace
}  // namespace gpblox::test
