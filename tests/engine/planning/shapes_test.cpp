// Fixtures, bodies, signed clearances, the noise filter and the trajectory.
#include <gmock/gmock.h>

#include <iostream>

#include "apps/sim/terrain.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rigs.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

/// Frames keep their settings in one of two places.
template <class Change>
void set_sensor(apps::Frame& frame, Change change) {
  frame.lidar ? change(*frame.lidar) : change(frame.sensor);
}

TEST(Fixtures, HaveTheDistancesOfTheirShapes) {
  Random random(3);
  const apps::Solid box{apps::Solid::Shape::kBox, {1, 0.2, 0.5}, {0.3, 0.01, 0.2}, {}, 0.7};
  const Vector3d from(-1, 0, 0), to(-0.5, 0.4, 1);
  Mapper mapper;
  mapper.add_fixture(
      Box{-box.half_size_m, box.half_size_m,
          Eigen::Translation3d(box.centre_m) * Eigen::AngleAxisd(box.yaw, Vector3d::UnitZ())});
  mapper.add_fixture(Sphere{{0, -1, 0}, 0.4});
  mapper.add_fixture(Capsule{from, to, 0.2});
  const auto truth = [&](const Vector3d& point) {
    const double along =
        std::clamp((point - from).dot(to - from) / (to - from).squaredNorm(), 0.0, 1.0);
    return std::min({apps::Scene({box}).distance(point), (point - Vector3d(0, -1, 0)).norm() - 0.4,
                     (point - from - along * (to - from)).norm() - 0.2});
  };
  const Costmap band = mapper.costmap(
      {0.35, 0.45, Vector3d::UnitZ(), {Eigen::Vector2d(-2, -2), Eigen::Vector2d(2, 2)}});
  int inside = 0;
  for (int i = 0; i < 4000; ++i) {
    Vector3d point = random.vector(-1.5, 1.5);
    const Clearance found = mapper.clearance(point)[0];
    ASSERT_NEAR(found.distance_m, truth(point), 1e-5);
    ASSERT_NEAR(truth(point - found.gradient.cast<double>() * found.distance_m), 0, 1e-4);
    ASSERT_EQ(mapper.occupancy(point)[0],
              truth(point) < 0.025 ? Occupancy::kOccupied : Occupancy::kUnknown);
    point.z() = random.real(0.35, 0.45);
    const Eigen::Array2i cell = ((point.head<2>() - band.origin_m) / 0.05).cast<int>();
    const bool is_occupied =
        band.occupancy[static_cast<std::size_t>(std::ptrdiff_t{cell.y()} * band.width +
                                                cell.x())] == Occupancy::kOccupied;
    ASSERT_TRUE(is_occupied ? truth(point) < 0.18 : truth(point) > 0) << point.transpose();
    inside += truth(point) < 0 ? 1 : 0;
  }
  EXPECT_GT(inside, 40);
}

TEST(Fixtures, ThatAreNoShapesAreRefused) {
  Mapper mapper;
  const Eigen::Isometry3d sheared(Eigen::Matrix4d(Eigen::Vector4d(2, 1, 1, 1).asDiagonal()));
  for (const Shape& shape : std::vector<Shape>{
           Box{{1, 0, 0}, {0, 1, 1}}, Box{{0, 0, 0}, {1, 1, 1}, sheared}, Sphere{{0, 0, 0}, -1},
           Sphere{{1e12, 0, 0}, 1}, Capsule{{0, 0, 0}, {NAN, 0, 0}, 1}})
    EXPECT_THROW(mapper.add_fixture(shape), InputError);
  EXPECT_THROW(mapper.remove_fixture(1), InputError);
  EXPECT_TRUE(mapper.fixtures().empty());
}

using Shapes = WithEachRig;

TEST_P(Shapes, AFixtureOutlastsRaysFilesAndMergesUntilItIsRemoved) {
  Mapper mapper = new_mapper();
  mapper.remove_fixture(mapper.add_fixture(Sphere{kEye, 1}));
  const FixtureId pane = mapper.add_fixture(Box{{0.2, -1, 0}, {0.2, 1, 2}});
  watch(mapper, {}, 30);
  mapper.declare_free({Vector3d(-1, -1, 0.1), Vector3d(1, 1, 2)});
  const TempFolder folder;
  mapper.save(folder / "m.gpb");
  Mapper loaded = Mapper::load(folder / "m.gpb");
  loaded.merge(mapper);
  EXPECT_THAT(loaded.fixtures(), testing::ElementsAre(testing::Key(pane)));
  const Vector3d near(0.1, 0, 1);
  EXPECT_NEAR(loaded.clearance(near)[0].distance_m, 0.1, 1e-5);
  EXPECT_EQ(loaded.collision_probability(near, {0.11})[0], 1);
  const auto occupied = [&] {
    const Costmap map = loaded.ground_costmap(
        {0.6, 0.08, 20, Vector3d(0, 0, 0), {Eigen::Vector2d(0, -0.5), Eigen::Vector2d(0.5, 0.5)}});
    return std::count(map.occupancy.begin(), map.occupancy.end(), Occupancy::kOccupied);
  };
  EXPECT_EQ(occupied(), 21);
  loaded.remove_fixture(pane);
  EXPECT_EQ(occupied(), 0);
  EXPECT_GT(loaded.add_fixture(Sphere{kEye, 1}), pane);
}

TEST_P(Shapes, ABodyIsNeitherSurfaceNorObstacleAndWhatItHidesIsNotFreed) {
  for (const bool no_return_is_free : {false, true}) {
    Mapper mapper = new_mapper();
    apps::Frame frame = look({kPerson});
    const Eigen::Isometry3d sensor_from_world = frame.world_from_sensor.inverse();
    set_sensor(frame, [&](auto& sensor) {
      sensor.body = {Capsule{sensor_from_world * Vector3d(0.712, 0.017, 0),
                             sensor_from_world * Vector3d(0.712, 0.017, 2), 0.28}};
      sensor.no_return_is_free = no_return_is_free;
      sensor.min_range_m = 0;
    });
    if (frame.lidar) {  // A lidar that moves takes its body along.
      frame.point_offsets_s.assign(frame.points.size(), 0.1F);
      frame.lidar->sweep.velocity_m_s = {1, 0, 0};
    }
    const Batch batch = frame.integrate_into(mapper);
    EXPECT_GT(mapper.clearance(kAhead)[0].distance_m, 0.5);
    EXPECT_FALSE(mapper.query(before_person(0))[17].known());
    EXPECT_EQ(mapper.occupancy(Vector3d(1.6, 0.02, 1))[0], Occupancy::kUnknown);
    EXPECT_EQ(mapper.occupancy(Vector3d(1.6, 0.9, 1))[0], Occupancy::kFree);
    mapper.remove(frame.sample_with(mapper));
    EXPECT_EQ(mapper.info().points, 0U);
  }
}

TEST_P(Shapes, SignedClearanceLeadsOutOfABox) {
  const Solids box{apps::slab({-0.41, -0.42, 0}, {0.43, 0.39, 2})};
  Mapper mapper = new_mapper();
  for (int i = 0; i < 8; ++i) {
    const Vector3d eye(2 * std::cos(i * M_PI / 4), 2 * std::sin(i * M_PI / 4), 1);
    look(box, {0, 0, 1}, eye).integrate_into(mapper);
  }
  for (int i = 0; i < 100; ++i) {
    const Vector3d point(random_.real(-0.7, 0.7), random_.real(-0.7, 0.7), 1);
    const double truth = apps::Scene(box).distance(point);
    const Clearance found = mapper.clearance(point, {true})[0];
    if (std::abs(truth) < 0.06) continue;
    ASSERT_NEAR(found.distance_m, truth, 0.06) << point.transpose();
    ASSERT_GT(apps::Scene(box).distance(point + 0.15 * found.gradient.cast<double>()), truth);
  }
  EXPECT_GT(mapper.clearance(Vector3d(0, 0, 1))[0].distance_m, 0.3);
}

TEST_P(Shapes, TheTrajectoryIsThinnedAndFollowsRemovalsAndFiles) {
  Mapper mapper = new_mapper();
  std::vector<Batch> batches;
  for (const int i : {0, 1, 2, 4, 3}) {
    apps::Frame frame = look({}, kAhead, kEye + Vector3d(i == 1 ? 0.05 : 0.4 * i, 0, 0));
    frame.stamp(10 + i);
    batches.push_back(frame.integrate_into(mapper));
  }
  mapper.remove(batches[2]);
  const TempFolder folder;
  mapper.save(folder / "m.gpb");
  const std::vector<StampedPose> poses = Mapper::load(folder / "m.gpb").trajectory();
  const auto at = [](double time_s) { return testing::Field(&StampedPose::time_s, time_s); };
  ASSERT_THAT(poses, testing::ElementsAre(at(10), at(13), at(14)));
  EXPECT_NEAR(poses[2].world_from_sensor.translation().x(), kEye.x() + 1.6, 0.011);
  mapper.forget_beyond(kEye, 1);
  EXPECT_THAT(mapper.trajectory(), testing::ElementsAre(at(10)));
}

/// Prints the table of docs/planning.md.
TEST_P(Shapes, TheNoiseFilterDropsSpecksAndCostsOnlyVerySmallThings) {
  const auto is_seen = [&](const apps::Solid& thing, const Vector3d& place) {
    apps::Frame frame = look({thing});
    std::array<bool, 2> seen{};
    for (const bool filters : {false, true}) {
      Mapper mapper = new_mapper();
      set_sensor(frame, [&](auto& sensor) { sensor.filter_noise = filters; });
      frame.integrate_into(mapper);
      seen[filters ? 1 : 0] = mapper.clearance(place)[0].distance_m < 0.2;
    }
    return seen;
  };
  for (const auto shape : {apps::Solid::Shape::kCylinder, apps::Solid::Shape::kBall}) {
    for (const double width_m : {0.005, 0.01, 0.02, 0.05, 0.1}) {
      std::array<int, 2> counts{};
      for (int i = 0; i < 10; ++i) {
        const Vector3d place(0.5, random_.real(-0.3, 0.3),
                             rig_.is_planar() ? 1 : random_.real(0.9, 1.1));
        const auto [plain, filtered] =
            is_seen({shape, place, {width_m / 2, width_m / 2, 1}}, place);
        counts = {counts[0] + (plain ? 1 : 0), counts[1] + (filtered ? 1 : 0)};
      }
      const bool is_pole = shape == apps::Solid::Shape::kCylinder;
      std::cout << (is_pole ? "pole" : "ball") << " of " << width_m << " m: seen in " << counts[0]
                << " of 10 frames, and filtered in " << counts[1] << "\n";
      if (width_m >= 0.05 || (is_pole && !rig_.is_planar() && width_m >= 0.01)) {
        EXPECT_GE(counts[1], counts[0] - 1) << width_m;
      }
      if (!is_pole && width_m <= 0.01) {
        EXPECT_EQ(counts[1], 0);
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Rigs, Shapes,
                         testing::Values(apps::Rig::Kind::kDepth, apps::Rig::Kind::kLidar16,
                                         apps::Rig::Kind::kLaser),
                         rig_name);

TEST(NoiseFilter, DropsAVeilAndKeepsAFloorThatRaysGraze) {
  constexpr int kWidth = 160, kHeight = 120;
  std::vector<float> depth;
  for (int v = 0; v < kHeight; ++v) {
    for (int u = 0; u < kWidth; ++u) {
      const float edge = std::clamp(static_cast<float>(u - 78) / 3, 0.0F, 1.0F);
      depth.push_back(v > 66 ? 26 / (static_cast<float>(v) - 60) : 1 + 3 * edge);
    }
  }
  for (const bool filters : {false, true}) {
    DepthFrame frame;
    frame.depth = ImageView<float>{depth.data(), kWidth, kHeight};
    frame.camera = {130, 130, 79.5, 60};
    frame.filter_noise = filters;
    Mapper mapper;
    mapper.integrate(frame, Eigen::Isometry3d::Identity());
    EXPECT_EQ(mapper.clearance(Vector3d(0, -0.5, 2))[0].distance_m > 0.5, filters);
    for (const double z : {26 / 8.0, 26 / 10.0, 26 / 14.0})
      EXPECT_LT(mapper.clearance(Vector3d(0.5, 0.2, z))[0].distance_m, 0.05) << z;
  }
}

}  // namespace
}  // namespace gpblox::test
