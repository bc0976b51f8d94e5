#include <gtest/gtest.h>

#include "apps/sim/rig.hpp"
#include "engine/src/planning/distance_transform.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

/// A 3 cm leg, and a shelf 1 cm thick that lies between two layers of grid points.
const Vector3d kLeg(0.327, -0.424, 0.4);
const Vector3d kShelf(0.5, 0.6, 0.425);

Mapper map_leg_and_shelf(const Eigen::Matrix3d& world_from_room) {
  std::vector<apps::Solid> solids = apps::empty_room({0, 0, 0.007}, {6, 6, 2.6});
  solids.push_back({apps::Solid::Shape::kBox, kLeg, {0.015, 0.015, 0.4}, {}});
  solids.push_back({apps::Solid::Shape::kBox, kShelf, {0.2, 0.2, 0.005}, {}});
  const apps::Rig rig(apps::Rig::Kind::kDepth);
  Mapper mapper;
  for (std::uint32_t i = 0; i < 4; ++i) {
    apps::Frame frame =
        rig.capture(apps::Scene(solids), rig.pose({-1.6, 0.1 * i, 0.9}, {0.5, 0, 0.4}), i);
    frame.world_from_sensor.prerotate(world_from_room);
    frame.integrate_into(mapper);
  }
  return mapper;
}

std::size_t cell_of(const Costmap& map, const Vector3d& world_m) {
  const Eigen::Array2i cell =
      (((map.world_from_level.transpose() * world_m).head<2>() - map.origin_m) / map.resolution_m)
          .array()
          .floor()
          .cast<int>();
  return static_cast<std::size_t>(cell.y()) * static_cast<std::size_t>(map.width) +
         static_cast<std::size_t>(cell.x());
}

TEST(Costmap, CoversTheWholeBandWhicheverWayIsUp) {
  for (const double tilt : {0.0, M_PI / 2, 0.6}) {
    const Eigen::Matrix3d turn(
        Eigen::AngleAxisd(tilt, Vector3d(1, 0.3 * (tilt == 0.6 ? 1 : 0), 0).normalized()));
    const Mapper mapper = map_leg_and_shelf(turn);
    const auto state = [&](double low_m, double high_m, const Vector3d& at) {
      const Costmap map = mapper.costmap({low_m, high_m, turn.col(2)});
      return map.occupancy.at(cell_of(map, turn * at));
    };
    EXPECT_EQ(state(0.2, 0.7, kLeg - Vector3d(0.014, 0, 0)), Occupancy::kOccupied) << tilt;
    EXPECT_EQ(state(0.41, 0.44, kShelf), Occupancy::kOccupied) << tilt;
    EXPECT_EQ(state(0.55, 0.7, kShelf), Occupancy::kFree) << tilt;
    EXPECT_EQ(state(0.2, 0.7, {0, 0.1, 0}), Occupancy::kFree) << tilt;
    EXPECT_EQ(state(0.2, 2.4, {0, 0.1, 0}), Occupancy::kUnknown) << tilt;
    EXPECT_EQ(state(-0.1, 0.7, {0.3, 0.1, 0}), Occupancy::kOccupied) << tilt;
  }
}

TEST(Costmap, CoversTheAreaAskedForAndRefusesNonsense) {
  const Mapper mapper = map_leg_and_shelf(Eigen::Matrix3d::Identity());
  CostmapOptions options{0.2, 0.7};
  options.area_m = {Eigen::Vector2d(-0.5, -1), Eigen::Vector2d(1, 0)};
  const Costmap map = mapper.costmap(options);
  EXPECT_EQ(map.width, 31);
  EXPECT_EQ(map.height, 21);
  EXPECT_NEAR(map.distance_m[cell_of(map, kLeg - Vector3d(0.5, 0, 0))], 0.5, 0.06);
  options.area_m.max().x() = 0.1;  // The leg is outside.
  const Costmap window = mapper.costmap(options);
  EXPECT_NEAR(window.distance_m[cell_of(window, kLeg - Vector3d(0.5, 0, 0))], 0.5, 0.06);
  EXPECT_EQ(Mapper().costmap({0, 1}).width, 0);
  EXPECT_THROW(mapper.costmap({1, 0}), InputError);
  EXPECT_THROW(mapper.costmap({0, 1, Vector3d::Zero()}), InputError);
}

TEST(ClearanceGrid, HoldsTheClearanceOfEachSample) {
  const Mapper mapper = map_leg_and_shelf(Eigen::Matrix3d::Identity());
  const ClearanceGrid grid = mapper.clearance_grid({Vector3d(0, -1, 0), Vector3d(1, 1, 0.5)}, 0.1);
  ASSERT_EQ(grid.size, Eigen::Vector3i(11, 21, 6));
  EXPECT_EQ(grid.samples[3 + 11 * (5 + 21 * 4)].distance_m,
            mapper.clearance(Vector3d(grid.origin_m + 0.1 * Vector3d(3, 5, 4)))[0].distance_m);
  EXPECT_THROW(mapper.clearance_grid({Vector3d::Zero(), Vector3d::Constant(1e4)}), InputError);
}

TEST(DistanceTransform, EqualsASearchOfEveryCell) {
  Random random(1);
  for (int trial = 0; trial < 40; ++trial) {
    const int width = random.integer(1, 30);
    const int count = width * random.integer(1, 30);
    std::vector<Occupancy> cells(static_cast<std::size_t>(count));
    for (Occupancy& cell : cells)
      cell = random.chance(0.002 * trial) ? Occupancy::kOccupied : Occupancy::kFree;
    const std::vector<float> distances = distances_to_occupied(cells, width, 0.5);
    for (int i = 0; i < count; ++i) {
      double nearest = HUGE_VAL;
      for (int j = 0; j < count; ++j) {
        const auto [a, b] = std::pair(std::div(i, width), std::div(j, width));
        if (cells[static_cast<std::size_t>(j)] == Occupancy::kOccupied)
          nearest = std::min(nearest, 0.5 * std::hypot(a.rem - b.rem, a.quot - b.quot));
      }
      ASSERT_FLOAT_EQ(distances[static_cast<std::size_t>(i)], static_cast<float>(nearest));
    }
  }
}

}  // namespace
}  // namespace gpblox::test
