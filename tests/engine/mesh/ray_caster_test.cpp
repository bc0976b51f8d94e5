#include <gtest/gtest.h>

#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

TEST(RayCast, SeesTheRoomFromANewPose) {
  const apps::Scene room = apps::demo_room();
  const Mapper mapper = map_of(room_frames(48));
  const auto pose = apps::look_at({1.2, -1.3, 1.5}, {-0.3, 1, 0.3}, {0, 0, 1});
  const apps::Frame truth = apps::SimulatedCamera{80, 60, 80, 0}.capture(room, pose, 1);
  const auto hits = mapper.ray_cast({truth.sensor.camera, 80, 60}, pose);
  double close = 0, upright = 0, floor = 0;
  for (std::size_t i = 0; i < hits.size(); ++i) {
    close +=
        std::abs(hits[i].depth_m - truth.depth.pixels[i] / 1000.0) < 0.02 && hits[i].variance_m2 > 0
            ? 1
            : 0;
    floor += truth.color.pixels[i].red == 206 ? 1 : 0;
    upright += truth.color.pixels[i].red == 206 && hits[i].normal.z() > 0.95 ? 1 : 0;
  }
  EXPECT_GT(close / static_cast<double>(hits.size()), 0.88);
  EXPECT_GT(upright / floor, 0.8);
  const auto sky = mapper.ray_cast({truth.sensor.camera, 80, 60},
                                   apps::look_at({0, 0, 1}, {0, 0, 5}, {1, 0, 0}));
  EXPECT_TRUE(std::all_of(sky.begin(), sky.end(),
                          [](const RayHit& hit) { return std::isnan(hit.depth_m); }));
  EXPECT_THROW(mapper.ray_cast({}, pose), InputError);
}

TEST(RayCast, PutsEveryPixelOfAFineImageOnTheSurface) {
  const Mapper mapper = map_of(ball_frames());
  const auto pose = apps::look_at({0.9, -0.7, 0.4}, {0, 0, 0}, {0, 0, 1});
  const RayCastOptions options{{260, -260, 110, 101}, 221, 203};
  const std::vector<RayHit> hits = mapper.ray_cast(options, pose);
  std::vector<Vector3d> points;
  for (std::size_t i = 0; i < hits.size(); ++i) {
    const auto [v, u] = std::div(static_cast<int>(i), options.width);
    const Vector3d ray((u - 110) / 260.0, (v - 101) / -260.0, 1);
    const double aside_m = pose.translation().cross((pose.linear() * ray).normalized()).norm();
    if (std::abs(aside_m - kBallRadiusM) > 0.025) {
      ASSERT_EQ(std::isnan(hits[i].depth_m), aside_m > kBallRadiusM) << u << ", " << v;
    }
    if (aside_m < kBallRadiusM - 0.025) points.push_back(pose * (ray * hits[i].depth_m));
  }
  for (const Answer& answer : mapper.query(points, {false, false}))
    ASSERT_NEAR(answer.distance_m, 0, 0.003);
}

TEST(RayCast, IsTheSameHoweverLeavesWereUpdated) {
  Config config;
  config.execution.leaf_update = LeafUpdate::kIncremental;
  Mapper incremental(config);
  for (const apps::Frame& frame : ball_frames()) {
    frame.integrate_into(incremental);
    incremental.update();
  }
  const auto depths_in = [](const Mapper& mapper) {
    std::vector<float> depths;
    for (const RayHit& hit : mapper.ray_cast(
             {{90, 90, 32, 24}, 64, 48}, apps::look_at({0.9, -0.7, 0.4}, {0, 0, 0}, {0, 0, 1}))) {
      if (!std::isnan(hit.depth_m)) depths.push_back(hit.depth_m);
    }
    return depths;
  };
  const std::vector<float> depths = depths_in(incremental);
  EXPECT_FALSE(depths.empty());
  EXPECT_EQ(depths, depths_in(map_of(ball_frames())));
}

TEST(RayCast, SeesExactlyAsFarAsItsRange) {
  const Mapper mapper = map_of(ball_frames());
  for (int step = 0; step < 10; ++step) {
    const Vector3d eye = Vector3d(0.9, -0.7, 0.4) * (1 + 0.005 * step);
    const auto depth_within = [&](double range_m) {
      const auto pose = apps::look_at(eye, {0, 0, 0}, {0, 0, 1});
      return mapper.ray_cast({{90, 90, 0, 0}, 1, 1, range_m}, pose)[0].depth_m;
    };
    const double truth_m = eye.norm() - kBallRadiusM;
    EXPECT_NEAR(depth_within(truth_m + 0.006), truth_m, 0.006) << step;
    EXPECT_TRUE(std::isnan(depth_within(truth_m - 0.006))) << step;
  }
}

// A camera of one pixel has no neighbours to guess from.
TEST(RayCast, PixelsBetweenOthersAreLikeThoseTracedAlone) {
  const Mapper mapper = map_of(room_frames(24));
  const auto pose = apps::look_at({1.2, -1.3, 1.5}, {-0.3, 1, 0.3}, {0, 0, 1});
  const RayCastOptions options{{260, 260, 159.5, 119.5}, 320, 240};
  const std::vector<RayHit> hits = mapper.ray_cast(options, pose);
  double traced = 0, alike = 0;
  for (int i = 0; i < options.width * options.height; i += 131) {
    const auto [v, u] = std::div(i, options.width);
    const RayHit alone = mapper.ray_cast({{260, 260, 159.5 - u, 119.5 - v}, 1, 1}, pose)[0];
    if (std::isnan(alone.depth_m)) continue;
    const RayHit& hit = hits[static_cast<std::size_t>(i)];
    ++traced;
    alike += std::abs(hit.depth_m - alone.depth_m) < 0.005F &&
                     hit.normal.dot(alone.normal) > 0.98F &&
                     std::abs(std::log(hit.variance_m2 / alone.variance_m2)) < 1
                 ? 1
                 : 0;
  }
  EXPECT_GT(traced, 400);
  EXPECT_GT(alike / traced, 0.97);
}

}  // namespace
}  // namespace gpblox::test
