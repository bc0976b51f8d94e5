// Depth sampling, against geometry worked out in double precision.
#include "engine/src/frame_jobs.hpp"
#include "tests/conformance/samples.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;
using kernels::Int3;
using kernels::Statistics;

/// Float depth of a smooth surface, seen from a pose that is off the grid.
struct Shot {
  template <class Depth>
  Shot(int width, int height, double focal, Depth depth_of_ray) : image(width, height) {
    frame.camera = {focal, 0.98 * focal, width / 2.0 - 1.2, height / 2.0 + 0.7};
    for (int v = 0; v < height; ++v) {
      for (int u = 0; u < width; ++u) image.at(u, v) = static_cast<float>(depth_of_ray(ray(u, v)));
    }
    frame.depth = image.view();
  }

  Vector3d ray(int u, int v) const {
    return {(u - frame.camera.cx) / frame.camera.fx, (v - frame.camera.cy) / frame.camera.fy, 1};
  }
  Vector3d hit(int u, int v) const { return pose * (ray(u, v) * image.at(u, v)); }

  Statistics sample(host::Executor& executor, const Config& config) const {
    Statistics statistics;
    observe(executor, job_of(frame, pose, config), statistics);
    return statistics;
  }

  apps::Image<float> image;
  DepthFrame frame;
  Eigen::Isometry3d pose = apps::look_at({0.313, -7.777, 1.01}, {1, -6, 0.4}, {0.1, 0, 1});
};

TEST_P(Conformance, RobustValuesAreDistancesToAPlane) {
  const Vector3d normal = Vector3d(0.5, -0.3, 1).normalized();
  for (const double focal : {130.0, 260.0, 520.0}) {  // One for each size of tile.
    const Shot shot(163, 121, focal, [&](const Vector3d& ray) { return 1.5 / normal.dot(ray); });
    const auto cells = by_point(shot.sample(*make(), {}).geometry);
    EXPECT_GT(cells.size(), 300U);
    for (const auto& [point, sums] : cells) {
      const double distance = 1.5 - normal.dot(shot.pose.inverse() * metres(point));
      ASSERT_NEAR(mean_m(sums), distance, 1e-4);
      ASSERT_NEAR(static_cast<double>(sums.square) / static_cast<double>(sums.weight) /
                      kernels::kDistanceScale,
                  std::pow(distance / kVoxelM, 2), 0.01);
    }
  }
}

TEST_P(Conformance, PaperValuesFollowThePaper) {
  const Shot shot(81, 59, 70, [](const Vector3d& ray) {
    return 1.5 + 0.2 * std::sin(4 * ray.x()) + 0.3 * ray.y() * ray.y();
  });
  std::map<Int3, double> expected;
  const auto has_plane = [&](int u, int v) { return u >= 0 && u < 80 && v >= 1 && v < 59; };
  const auto train = [&](Int3 point) {
    const Vector3d local = shot.pose.inverse() * metres(point);
    const Camera& k = shot.frame.camera;
    const auto u = static_cast<int>(std::floor(k.fx * local.x() / local.z() + k.cx + 0.5));
    const auto v = static_cast<int>(std::floor(k.fy * local.y() / local.z() + k.cy + 0.5));
    if (!has_plane(u, v)) return;
    const Vector3d hit = shot.hit(u, v);
    Vector3d normal = (shot.hit(u + 1, v) - hit).cross(shot.hit(u, v - 1) - hit).normalized();
    if (normal.dot(shot.pose.translation() - hit) < 0) normal = -normal;
    expected[point] = std::clamp(normal.dot(metres(point) - hit), -3 * kVoxelM, 3 * kVoxelM);
  };
  for (int pixel = 0; pixel < 81 * 59; ++pixel) {
    if (!has_plane(pixel % 81, pixel / 81)) continue;
    const Eigen::Vector3i at =
        (shot.hit(pixel % 81, pixel / 81) / kVoxelM).array().round().cast<int>();
    const Int3 nearest{at.x(), at.y(), at.z()};
    for_each_in_box(nearest - kernels::splat(1), nearest + kernels::splat(1), train);
  }

  const auto cells = by_point(shot.sample(*make(), Config::paper()).geometry);
  // Float rounding may send a few points, which lie right between two pixels, the other way.
  std::size_t agreeing = 0;
  for (const auto& [point, sums] : cells) {
    EXPECT_EQ(sums.weight, kernels::kWeightScale);
    if (expected.count(point) != 0 && std::abs(expected[point] - mean_m(sums)) < 1e-4) ++agreeing;
  }
  EXPECT_GT(agreeing, 3000U);
  EXPECT_LE(std::max(cells.size(), expected.size()) - agreeing, 2U);
}

TEST_P(Conformance, FreeSpaceIsEmptyAndFillsMostOfTheView) {
  const apps::Scene scene = apps::demo_room();
  const auto pose = apps::look_at({1.9, -1.4, 1.3}, {0, 0.5, 0.5}, {0, 0, 1});
  const apps::Frame frame = apps::SimulatedCamera{240, 180, 200, 0}.capture(scene, pose, 1);
  Statistics statistics;
  observe(*make(), job_of(frame.view(), pose, {}), statistics);
  const auto cells = by_point(statistics.free_space);
  for (const auto& [cell, crossings] : cells) {
    EXPECT_GT(crossings.weight, 0);
    for_each_in_box(cell * 2, cell * 2 + kernels::splat(1), [&](Int3 point) {
      const auto hit = scene.cast(pose.translation(), metres(point) - pose.translation());
      ASSERT_TRUE(hit && hit->along > 1);
    });
  }
  double view_m3 = 0;
  for (const double mm : frame.depth.pixels) view_m3 += std::pow(mm / 1000, 3) / (3 * 200 * 200);
  EXPECT_GT(static_cast<double>(cells.size()) * std::pow(2 * kVoxelM, 3), 0.5 * view_m3);
}

TEST_P(Conformance, CountsEveryPixel) {
  const std::array<float, 8> values{0, 65535, NAN, HUGE_VALF, -1, 0.01F, 90, 2};
  for (const auto& [width, height] : {std::pair(8, 1), {8, 9}, {1048, 7}, {24, 35}}) {
    Shot shot(width, height, 500, [](const Vector3d& /*ray*/) { return 0; });
    for (std::size_t i = 0; i < shot.image.pixels.size(); ++i) shot.image.pixels[i] = values[i % 8];
    Statistics statistics;
    const auto counts = observe(*make(), job_of(shot.frame, shot.pose, {}), statistics);
    EXPECT_EQ(counts.used, width * height / 8);
    EXPECT_EQ(counts.out_of_range, width * height / 4);
  }
}

TEST_P(Conformance, AnImageWithoutReturnsGivesAnEmptyBatch) {
  const auto executor = make();
  Shot(40, 30, 500, [](const Vector3d& /*ray*/) { return 2; }).sample(*executor, {});
  for (const int side : {1, 2, 7, 40}) {
    const Shot shot(side, side, 500, [](const Vector3d& /*ray*/) { return NAN; });
    EXPECT_EQ(digest_of(shot.sample(*executor, {})), digest_of({}));
  }
}

TEST_P(Conformance, GivesTheSameBitsAsThePlainestCpuCode) {
  std::vector<apps::Frame> frames;
  std::vector<kernels::DepthJob> jobs;
  for (const apps::SimulatedCamera& camera : {apps::SimulatedCamera{203, 151, 400, 1},
                                              {131, 77, 200, 3},
                                              {67, 45, 60, 1},
                                              {5, 3, 400, 1}}) {
    frames.push_back(apps::demo_recording(9, camera)->load(7));
    frames.back().color = apps::demo_recording(9, {50, 40, 45, 0})->load(7).color;
    frames.back().labels = apps::demo_recording(9, {33, 90, 45, 0})->load(7).depth;
    for (Label& label : frames.back().labels.pixels) label /= 700;
    Config wide = config_with_voxel(0.08);
    wide.frame_size = 5;
    for (const Config& config : {Config(), Config::paper(), wide}) {
      jobs.push_back(job_of(frames.back().view(), frames.back().world_from_sensor, config));
    }
  }
  const auto digests = [&](host::Executor& executor) {
    std::vector<std::string> all;
    for (const kernels::DepthJob& job : jobs) {
      Statistics statistics;
      const auto counts = observe(executor, job, statistics);
      all.push_back(digest_of(statistics) + " " + std::to_string(counts.used));
    }
    return all;
  };
  const auto tested = digests(*make());
  EXPECT_EQ(tested, digests(*plainest_executor()));
}

}  // namespace
}  // namespace gpblox::test
