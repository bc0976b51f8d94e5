// Free space, the distance field and collisions, against the demo room's exact shape.
#include <gtest/gtest.h>

#include "tests/support/random.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

std::vector<Vector3d> points_in_room(std::size_t count) {
  Random random(1);
  std::vector<Vector3d> points(count);
  for (Vector3d& point : points)
    point = {random.real(-3, 3), random.real(-2.5, 2.5), random.real(-0.5, 2.5)};
  return points;
}

TEST(Planning, TheDistanceFieldIsWithinAVoxelAndIncrementalEqualsFresh) {
  const apps::Scene room = apps::demo_room();
  const auto frames = room_frames(64);
  const auto points = points_in_room(20'000);
  Mapper live;
  for (std::size_t i = 0; i < frames.size(); ++i) {
    frames[i].integrate_into(live);
    if (i % 20 == 3) live.clearance(points[0]);
  }
  const auto field = live.clearance(points);
  const auto fresh = map_of(frames).clearance(points);
  double free = 0, close = 0, aligned = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    ASSERT_EQ(field[i].distance_m, fresh[i].distance_m);
    const double truth = room.distance(points[i]);
    if (field[i].occupancy != Occupancy::kFree || truth > 2) continue;
    ++free;
    close += std::abs(field[i].distance_m - truth) <= 0.05 ? 1 : 0;
    aligned +=
        room.distance(points[i] + 0.01 * field[i].gradient.cast<double>()) > truth + 0.009 ? 1 : 0;
  }
  RecordProperty("within_a_voxel", std::to_string(close / free));
  EXPECT_GT(free, 5000);
  EXPECT_GT(close / free, 0.95);
  EXPECT_GT(aligned / free, 0.9);
}

TEST(Planning, UnseenSpaceIsNeverFree) {
  const apps::Scene room = apps::demo_room();
  const auto frames = room_frames(4);
  const auto is_seen = [&](const Vector3d& point) {
    return std::any_of(frames.begin(), frames.end(), [&](const apps::Frame& frame) {
      const Vector3d local = frame.world_from_sensor.inverse() * point;
      const Vector3d eye = frame.world_from_sensor.translation();
      const auto hit = room.cast(eye, point - eye);
      return local.z() > 0 && std::abs(local.x()) * 131 < 80 * local.z() &&
             std::abs(local.y()) * 131 < 60 * local.z() && (!hit || hit->along > 1);
    });
  };
  const auto points = points_in_room(60'000);
  const auto states = map_of(frames).occupancy(points);
  double seen = 0, seen_and_free = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (is_seen(points[i])) {
      ++seen;
      seen_and_free += states[i] == Occupancy::kFree ? 1 : 0;
    } else if (states[i] == Occupancy::kFree) {
      // The map has the resolution of its grid, so some point within a voxel must have been seen.
      bool is_near_seen = false;
      for (int j = 0; j < 27; ++j) {
        is_near_seen =
            is_near_seen ||
            is_seen(points[i] +
                    0.05 * Eigen::Vector3i(j % 3 - 1, j / 3 % 3 - 1, j / 9 - 1).cast<double>());
      }
      EXPECT_TRUE(is_near_seen) << points[i].transpose();
    }
  }
  EXPECT_GT(seen_and_free / seen, 0.4);
}

TEST(Planning, CollisionProbabilityFollowsTheMeanAndVariance) {
  const Mapper mapper = map_of(room_frames(16));
  const Vector3d centre(2.0, -0.9, 1.2);  // Half a metre from a wall.
  const Clearance at = mapper.clearance(centre)[0];
  ASSERT_NEAR(at.distance_m, 0.5, 0.01);
  const double sigma = std::sqrt(at.variance_m2);
  const auto chances = mapper.collision_probability(
      std::vector<Vector3d>(4, centre), {0.3, at.distance_m - sigma, at.distance_m, 0.7});
  EXPECT_LT(chances[0], 1e-6);
  EXPECT_NEAR(chances[1], 0.1587, 1e-3);
  EXPECT_NEAR(chances[2], 0.5, 1e-3);
  EXPECT_EQ(chances[3], 1);
  EXPECT_EQ(mapper.collision_probability(Vector3d(9, 9, 9), {0.1})[0], 1);
  EXPECT_THROW(mapper.collision_probability(centre, {0.1, 0.2}), InputError);
  EXPECT_EQ(Mapper().clearance(centre)[0].distance_m, HUGE_VALF);
}

}  // namespace
}  // namespace gpblox::test
