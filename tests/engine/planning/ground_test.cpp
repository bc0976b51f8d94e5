#include <gmock/gmock.h>

#include <deque>

#include "apps/sim/terrain.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rigs.hpp"

namespace gpblox::test {
namespace {

using apps::slab;
using Eigen::Vector2d;
using Eigen::Vector3d;

constexpr double kRobotM = 0.6;
constexpr double kFloorM = 0.007;

std::size_t cell_index(const Costmap& map, const Vector2d& place_m) {
  const Eigen::Array2i cell =
      ((place_m - map.origin_m) / map.resolution_m).array().floor().cast<int>();
  EXPECT_TRUE((cell >= 0 && cell < Eigen::Array2i(map.width, map.height)).all());
  return static_cast<std::size_t>(
      std::clamp(cell.y() * map.width + cell.x(), 0, map.width * map.height - 1));
}

/// The share of a rectangle's cells that are in a state.
double share_of(const Costmap& map, Occupancy state, const Vector2d& low_m,
                const Vector2d& high_m) {
  int found = 0;
  for (int i = 0; i < 400; ++i) {
    const auto [row, column] = std::div(i, 20);
    const Vector2d place = low_m + (high_m - low_m).cwiseProduct(Vector2d(column, row) / 19);
    found += map.occupancy[cell_index(map, place)] == state ? 1 : 0;
  }
  return found / 400.0;
}

/// The height of the first surface under a place.
double ground_under(const apps::Scene& scene, const Vector3d& place) {
  return place.z() - scene.cast(place, -Vector3d::UnitZ())->along;
}

class Ground : public WithEachRig {
 protected:
  /// From 50 cm over the ground, in every direction.
  void look_around(Mapper& mapper, const apps::Scene& scene, const Vector3d& above) {
    const Vector3d eye(above.x(), above.y(), ground_under(scene, above) + 0.5);
    for (int i = 0; i < (rig_.is_camera() ? 6 : 1); ++i) {
      const double bearing = i * M_PI / 3 + random_.real(0, 0.1);
      const Eigen::Isometry3d pose =
          rig_.pose(eye, eye + Vector3d(std::cos(bearing), std::sin(bearing), -0.15));
      rig_.capture(scene, pose, static_cast<std::uint32_t>(random_.bits())).integrate_into(mapper);
    }
  }

  /// Along x, over a floor with these things on it.
  Mapper drive_past(Solids things, double from_m, double to_m) {
    things.push_back(slab({-4, -2, -1}, {8, 2, kFloorM}));
    const Solids hall = apps::empty_room({2, 0, -3}, {12, 4, 8});
    things.insert(things.end(), hall.begin(), hall.end());
    Mapper mapper = new_mapper();
    const double step_m = rig_.is_camera() ? 1 : 0.15;
    for (int i = 0; from_m + i * step_m <= to_m; ++i)
      look_around(mapper, apps::Scene(things), {from_m + i * step_m, 0, 0.3});
    return mapper;
  }

  static GroundOptions from(const Vector3d& start_m) { return {kRobotM, 0.08, 15, start_m}; }
};

TEST_P(Ground, AGentleRampIsFreeWithItsElevationAndASteepOneIsNot) {
  const Mapper mapper = drive_past(
      {apps::ramp({1, 0.1, kFloorM}, 2, 1.5, 8), apps::ramp({1, -1.6, kFloorM}, 2, 1.5, 30)}, -2,
      0);
  const Costmap map = mapper.ground_costmap(from({0, 0, 0}));
  EXPECT_EQ(share_of(map, Occupancy::kOccupied, {1, 0.3}, {2, 1.4}), 0);
  EXPECT_GT(share_of(map, Occupancy::kFree, {1, 0.5}, {2, 1.2}), 0.9);
  EXPECT_NEAR(map.elevation_m[cell_index(map, {1.8, 0.8})], kFloorM + 0.8 * 0.1405, 0.02);
  EXPECT_EQ(share_of(map, Occupancy::kFree, {1.45, -1.5}, {2.8, -0.2}), 0);
  EXPECT_GT(share_of(map, Occupancy::kOccupied, {1.45, -1.2}, {1.8, -0.4}), 0.9);
}

TEST_P(Ground, StepsAndShelvesBlockOnlyARobotThatCannotPass) {
  const Mapper mapper =
      drive_past({slab({1, 1, 0}, {2, 1.8, 0.13}), slab({1, 0.1, 0}, {2, 0.8, 0.04}),
                  slab({1, -0.8, 0.38}, {1.5, -0.1, 0.42}), slab({1, -1.8, 0.7}, {1.5, -1, 0.73})},
                 -2.5, 0);
  const auto bars = [&](const GroundOptions& options, double y) {
    const Costmap map = mapper.ground_costmap(options);
    return share_of(map, Occupancy::kOccupied, {0.9, y}, {1.2, y}) > 0;
  };
  GroundOptions options = from({0, 0, 0});
  EXPECT_THAT((std::array{bars(options, 1.4), bars(options, 0.45), bars(options, -0.45),
                          bars(options, -1.4)}),
              testing::ElementsAre(true, false, true, false));
  options.max_step_m = 0.16;
  options.robot_height_m = 0.35;
  EXPECT_FALSE(bars(options, 1.4) || bars(options, -0.45));
}

TEST_P(Ground, APalletIsNoGroundThoughItsBackWasNotSeen) {
  const Mapper mapper = drive_past({slab({1.2, -0.5, 0}, {1.8, 0.5, 0.13})}, -1.5, 0);
  for (const double x : {-1.0, 0.6, 2.4})
    EXPECT_EQ(share_of(mapper.ground_costmap(from({x, 0, 0})), Occupancy::kFree, {1.25, -0.45},
                       {1.75, 0.45}),
              0)
        << x;
}

TEST_P(Ground, ATableUnderATallSensorIsNoGround) {
  Solids solids = apps::empty_room({0, 0, kFloorM}, {14, 14, 2.6});
  solids.push_back(slab({1.2, -0.6, 0.7}, {2.6, 0.6, 0.75}));
  Mapper mapper = new_mapper();
  const Vector3d eye(0, 0, 1.2);
  rig_.capture(apps::Scene(solids), rig_.pose(eye, {3, 0, 0.6}), 1).integrate_into(mapper);
  for (const std::optional<Vector3d>& start_m : {std::optional(eye), std::optional<Vector3d>()}) {
    const Costmap map = mapper.ground_costmap({1.3, 0.08, 15, start_m});
    EXPECT_GT(share_of(map, Occupancy::kOccupied, {1.3, -0.5}, {2.5, 0.5}), 0.1);
    EXPECT_EQ(share_of(map, Occupancy::kOccupied, {3.5, -2}, {5, 2}), 0);
  }
}

TEST_P(Ground, EachStoreyHasItsOwn) {
  Solids solids = apps::empty_room({0, 0, kFloorM}, {6, 6, 5});
  solids.insert(solids.end(), {slab({-3, -3, 2.3}, {3, 3, 2.5}), slab({1, 1, 0}, {1.5, 1.5, 1}),
                               slab({1, -1.5, 2.5}, {1.5, -1, 3.5})});
  Mapper mapper = new_mapper();
  for (const double height_m : {1.0, 3.0}) {
    for (const double x : {-2.0, -1.0}) look_around(mapper, apps::Scene(solids), {x, 0, height_m});
  }
  for (const double height_m : {0.0, 2.5}) {
    GroundOptions options = from({-1, 0, height_m + 0.2});
    if (height_m > 0) options.start_m.reset();  // The trajectory ends there.
    const Costmap map = mapper.ground_costmap(options);
    EXPECT_EQ(share_of(map, Occupancy::kOccupied, {0.9, 1.1}, {1.1, 1.4}) > 0, height_m == 0);
    EXPECT_EQ(share_of(map, Occupancy::kOccupied, {0.9, -1.4}, {1.1, -1.1}) > 0, height_m > 0);
  }
}

TEST_P(Ground, GoesOnUnderABoxThatIsDeclaredFreeAndThatErasesNothing) {
  Mapper mapper = drive_past({slab({0.6, 0.2, 0}, {0.9, 0.6, 1})}, 0, 0);
  EXPECT_EQ(
      share_of(mapper.ground_costmap(from({0, 0, 0})), Occupancy::kFree, {-0.3, -0.3}, {0.3, 0.3}),
      0);
  mapper.declare_free({Vector3d(-1, -1, -0.2), Vector3d(1, 1, 0.7)}, Eigen::Isometry3d::Identity(),
                      true);
  const Costmap map = mapper.ground_costmap(from({0, 0, 0}));
  EXPECT_EQ(share_of(map, Occupancy::kFree, {-0.3, -0.3}, {0.3, 0.3}), 1);
  EXPECT_EQ(share_of(map, Occupancy::kOccupied, {0.6, 0.3}, {0.6, 0.5}), 1);
}

/// The scene is the oracle: a free cell has ground at its elevation, and nothing over that.
TEST_P(Ground, NoCellIsFreeWhereTheRobotWouldHitOrFall) {
  int free = 0;
  for (int seed = 0; seed < 3; ++seed) {
    Solids solids = apps::hall_with_ramp_and_drop();
    for (int i = 0; i < 6; ++i) {
      const Vector3d low(random_.real(1.5, 6), random_.real(2.6, 4), random_.chance(0.3) ? 0.3 : 0);
      solids.push_back(slab(low, low + Vector3d(random_.real(0.1, 0.6), random_.real(0.1, 0.6),
                                                random_.real(0.2, 0.8))));
    }
    const apps::Scene scene(solids);
    Mapper mapper = new_mapper();
    for (int i = 0; i < (rig_.is_camera() ? 4 : 16); ++i)
      look_around(mapper, scene, {random_.real(0.5, 6.5), random_.real(1.4, 1.9), 1});
    const Costmap map = mapper.ground_costmap({kRobotM, 0.08, 15});
    for (int i = 0; i < map.width * map.height; ++i) {
      const auto index = static_cast<std::size_t>(i);
      if (map.occupancy[index] != Occupancy::kFree) continue;
      ++free;
      const auto [row, column] = std::div(i, map.width);
      const Vector2d place = map.origin_m + map.resolution_m * Vector2d(column + 0.5, row + 0.5);
      const auto distance = [&](double above_m) {
        return scene.distance({place.x(), place.y(), map.elevation_m[index] + above_m});
      };
      ASSERT_LT(distance(0), kRobotM / 4) << place.transpose();  // The most doubt of a far return.
      for (const double above_m : {0.15, 0.25, 0.35, 0.45, 0.55})
        ASSERT_GT(distance(above_m), -0.03) << place.transpose();
    }
  }
  EXPECT_GT(free, 3 * 5000);
}

/// Over all cells that are clear of occupied ones, and so a few steps along the shortest way.
Vector2d waypoint(const Costmap& map, const Vector2d& here, const Vector2d& goal, double radius_m) {
  const auto width = static_cast<std::size_t>(map.width);
  const std::size_t start = cell_index(map, here);
  std::map<std::size_t, std::size_t> towards{{cell_index(map, goal), cell_index(map, goal)}};
  for (std::deque queue{cell_index(map, goal)}; !queue.empty() && towards.count(start) == 0;
       queue.pop_front()) {
    for (const std::size_t next :
         {queue[0] - 1, queue[0] + 1, queue[0] - width, queue[0] + width}) {
      const bool is_open =
          next < map.occupancy.size() &&
          map.distance_m[next] >= std::min<double>(radius_m, map.distance_m[start]);
      if (is_open && towards.emplace(next, queue[0]).second) queue.push_back(next);
    }
  }
  std::size_t cell = start;
  for (int i = 0; i < 4 && towards.count(cell) != 0; ++i) cell = towards[cell];
  const auto [row, column] = std::div(static_cast<int>(cell), map.width);
  return map.origin_m + map.resolution_m * Vector2d(column + 0.5, row + 0.5);
}

TEST_P(Ground, ARobotDrivesPastADropAndUpARampUnharmed) {
  constexpr double kRadiusM = 0.25;
  const apps::Scene scene(apps::hall_with_ramp_and_drop());
  Mapper mapper = new_mapper();
  Vector3d base(0.5, 4.2, kFloorM);
  const Vector2d goal(8, 4.2);
  Vector2d heading = Vector2d::UnitX();
  for (int step = 0; (base.head<2>() - goal).norm() > 0.2; ++step) {
    ASSERT_LT(step, 150) << "it is stuck at " << base.transpose();
    const Vector3d eye = base + Vector3d(0, 0, 0.5);
    rig_.capture(scene, rig_.pose(eye, eye + Vector3d(heading.x(), heading.y(), -0.15)),
                 static_cast<std::uint32_t>(step))
        .integrate_into(mapper);
    GroundOptions options = from(base);
    options.area_m = {Vector2d(0.1, 0.1), Vector2d(9.2, 5.2)};
    const Vector2d way =
        waypoint(mapper.ground_costmap(options), base.head<2>(), goal, kRadiusM + 0.1) -
        base.head<2>();
    // A camera turns to look before it drives.
    if (std::exchange(heading, way.normalized()).dot(way.normalized()) < 0.5 && rig_.is_camera())
      continue;
    base.head<2>() += way;
    const double ground_m = ground_under(scene, base + Vector3d(0, 0, 1));
    ASSERT_NEAR(ground_m, std::exchange(base.z(), ground_m), 0.08) << base.transpose();
    for (int i = 0; i < 8; ++i) {
      const Vector3d rim =
          base + Vector3d(kRadiusM * std::cos(i * M_PI / 4), kRadiusM * std::sin(i * M_PI / 4), 1);
      ASSERT_NEAR(ground_under(scene, rim), ground_m, 0.12) << base.transpose();
    }
  }
  EXPECT_NEAR(base.z(), 0.25, 0.02);
}

INSTANTIATE_TEST_SUITE_P(Rigs, Ground,
                         testing::Values(apps::Rig::Kind::kDepth, apps::Rig::Kind::kLidar16),
                         rig_name);

TEST(GroundOptions, ThatMakeNoRobotAreRefused) {
  const Mapper mapper;
  EXPECT_EQ(mapper.ground_costmap({}).width, 0);
  for (const GroundOptions& options :
       {GroundOptions{0}, GroundOptions{NAN}, GroundOptions{600}, GroundOptions{1, -0.1},
        GroundOptions{1, 0.1, 90}, GroundOptions{1, 0.1, 20, Vector3d(0, NAN, 0)}})
    EXPECT_THROW(mapper.ground_costmap(options), InputError);
}

}  // namespace
}  // namespace gpblox::test
