// Cloud sampling, against exact geometry.
#include "engine/src/frame_jobs.hpp"
#include "tests/conformance/samples.hpp"
#include "tests/support/lidar.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

kernels::Statistics sample_cloud(host::Executor& executor, const apps::Frame& frame,
                                 const Config& config) {
  kernels::Statistics statistics;
  observe(executor, job_of(frame.cloud(), frame.world_from_sensor, config), statistics);
  return statistics;
}

TEST_P(Conformance, CloudValuesAreDistancesToAPlane) {
  Random random(1);
  const Vector3d normal = Vector3d(0.2, 0.5, -1).normalized();
  apps::Frame frame = lidar_scan(apps::demo_room(), {0, 0, 1}, 0, 0);
  frame.world_from_sensor = apps::look_at({-31.3, 7.77, 1.01}, {1, -6, 0.4}, {0.1, 0, 1});
  for (int i = 0; i < 4000; ++i) {
    const Vector3d ray(random.real(-0.4, 0.4), random.real(-0.4, 0.4), 1);
    frame.points.emplace_back((ray * -1.2 / normal.dot(ray)).cast<float>());
    frame.point_labels.push_back(ray.x() < 0 ? 7 : 65535);
  }
  const kernels::Statistics statistics = sample_cloud(*make(), frame, {});
  const auto cells = by_point(statistics.geometry);
  EXPECT_GT(cells.size(), 800U);
  for (const auto& [point, sums] : cells) {
    ASSERT_NEAR(mean_m(sums), 1.2 + normal.dot(frame.world_from_sensor.inverse() * metres(point)),
                1e-3);
  }
  ASSERT_EQ(statistics.classes.size(), 2U);
  for (const auto& [point, sums] : by_point(statistics.classes.at(7))) {
    ASSERT_LT((frame.world_from_sensor.inverse() * metres(point)).x(), 0.05);
    ASSERT_EQ(sums.distance, cells.at(point).distance);
  }
  EXPECT_FALSE(statistics.free_space.cells.empty());
  for (const auto& [cell, crossings] : by_point(statistics.free_space)) {
    ASSERT_GT(1.2 + normal.dot(frame.world_from_sensor.inverse() * metres(cell * 2)), 0);
  }
}

TEST_P(Conformance, CountsEveryReturnOfACloud) {
  apps::Frame frame = lidar_scan(apps::demo_room(), {0, 0, 1}, 0, 0);
  const auto executor = make();
  EXPECT_EQ(digest_of(sample_cloud(*executor, frame, {})), digest_of({}));
  frame.points = {{0, 0, 0}, {NAN, 1, 1}, {HUGE_VALF, 0, 0}, {0.01F, 0, 0}, {900, 0, 0}, {2, 0, 0}};
  kernels::Statistics statistics;
  const auto tally =
      observe(*executor, job_of(frame.cloud(), frame.world_from_sensor, {}), statistics);
  EXPECT_EQ(tally.used, 1);
  EXPECT_EQ(tally.out_of_range, 2);
}

TEST_P(Conformance, CloudsGiveTheSameBitsInAnyOrderAndAsThePlainestCpuCode) {
  Config planar = config_with_voxel(0.1);
  planar.dimensions = 2;
  Config paper = Config::paper();
  paper.voxel_size_m = 0.15;
  std::vector<std::pair<apps::Frame, Config>> cases{
      {lidar_scan(apps::demo_room(), {0.3, -0.6, 1.2}, 12, 200), {}},
      {lidar_scan(apps::demo_room(), {0.3, -0.6, 1.2}, 12, 200), paper},
      {apps::PolygonWorld(1).scan({0.03, 0.1}), planar}};
  const auto digests = [&](host::Executor& executor) {
    std::vector<std::string> all;
    for (auto& [frame, config] : cases) {
      all.push_back(digest_of(sample_cloud(executor, frame, config)));
      std::reverse(frame.points.begin(), frame.points.end());
      std::reverse(frame.point_labels.begin(), frame.point_labels.end());
    }
    return all;
  };
  const auto tested = digests(*make());
  EXPECT_EQ(tested, digests(*plainest_executor()));
}

}  // namespace
}  // namespace gpblox::test
