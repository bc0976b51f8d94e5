// Moving a map, and finding where it belongs.
#include <gmock/gmock.h>

#include "apps/sim/terrain.hpp"
#include "gpblox/align.hpp"
#include "tests/support/files.hpp"
#include "tests/support/rigs.hpp"

namespace gpblox::test {
namespace {

using Eigen::Isometry3d;
using Eigen::Vector3d;
using testing::HasSubstr;

class Moving : public WithEachRig {
 protected:
  Isometry3d pose(double metres, double degrees) {
    const Vector3d scale(1, 1, rig_.is_planar() ? 0 : 1);
    const Vector3d axis = rig_.is_planar() ? Vector3d::UnitZ() : random_.vector(-1, 1).normalized();
    return Eigen::Translation3d(random_.vector(-1, 1).cwiseProduct(scale).normalized() * metres) *
           Eigen::AngleAxisd(degrees * M_PI / 180, axis);
  }

  /// From a few places about the origin, in a world of its own.
  Mapper map_of(const Solids& solids, const Isometry3d& own_from_world = Isometry3d::Identity()) {
    Mapper mapper = new_mapper();
    for (int i = 0; i < (rig_.is_camera() ? 8 : 4); ++i) {
      const Vector3d eye(random_.real(-0.4, 0.4), random_.real(-0.4, 0.4),
                         rig_.is_planar() ? 1 : random_.real(0.4, 1));
      apps::Frame frame = rig_.capture(
          apps::Scene(solids),
          rig_.pose(eye, eye + Vector3d(std::cos(i * M_PI / 4), std::sin(i * M_PI / 4), -0.2)),
          static_cast<std::uint32_t>(random_.bits()));
      frame.world_from_sensor = own_from_world * frame.world_from_sensor;
      frame.integrate_into(mapper);
    }
    return mapper;
  }

  static Solids furnished(const Vector3d& size_m = {5.03, 4.02, 2.4}) {
    Solids solids = apps::empty_room({0.002, -0.006, 0.007}, size_m);
    solids.insert(solids.end(),
                  {apps::slab({1.2, 0.7, 0}, {1.8, 1.5, 1.4}), apps::person_at({-1.3, -0.9, 0})});
    return solids;
  }

  static std::string objection(const Mapper& fixed, const Mapper& moving) {
    return message_of<AlignmentError>([&] { align(fixed, moving); });
  }
};

TEST_P(Moving, AMapKeepsItsSurfaceAndObstaclesAndGetsNoSurerOrFreer) {
  Mapper mapper = map_of(furnished());
  Solids later = furnished();
  later.push_back(apps::slab({0.9, -1.2, 0}, {1.5, -0.4, 1.6}));  // It casts a shadow.
  rig_.capture(apps::Scene(later), rig_.pose({0, 0, 1}, {1, -0.8, 1}), 1).integrate_into(mapper);
  mapper.add_fixture(Sphere{{0, 1, 1}, 0.2});
  const Isometry3d motion = pose(30, 40);
  const TempFolder folder;
  mapper.transformed(motion).save(folder / "m.gpb");
  const Mapper moved = Mapper::load(folder / "m.gpb");

  std::vector<double> errors, ratios;
  for (const Vertex& vertex : mapper.mesh({1}).vertices) {
    const Answer answer = moved.query(Vector3d(motion * vertex.position_m))[0];
    errors.push_back(answer.known() ? std::abs(answer.distance_m) : 1);
    if (answer.known()) ratios.push_back(answer.variance_m2 / vertex.variance_m2);
  }
  for (auto* values : {&errors, &ratios}) std::sort(values->begin(), values->end());
  EXPECT_LT(errors[errors.size() / 2], 0.002);
  EXPECT_LT(errors[errors.size() * 9 / 10], 0.01);
  EXPECT_GT(ratios[ratios.size() / 2], 0.95);

  int free = 0, kept = 0;
  for (int i = 0; i < 5000; ++i) {
    const Vector3d point(random_.real(-3, 3), random_.real(-2.5, 2.5),
                         rig_.is_planar() ? 1 : random_.real(0, 2));
    const Clearance before = mapper.clearance(point)[0];
    const Clearance after = moved.clearance(Vector3d(motion * point))[0];
    // Within a voxel, a position may fall on either side of a border.
    if (std::abs(before.distance_m) < 0.1) continue;
    ASSERT_LT(after.distance_m, before.distance_m + 0.025) << point.transpose();
    free += before.occupancy == Occupancy::kFree ? 1 : 0;
    kept += after.occupancy == Occupancy::kFree ? 1 : 0;
    ASSERT_TRUE(after.occupancy != Occupancy::kFree || before.occupancy == Occupancy::kFree)
        << point.transpose();
  }
  EXPECT_GT(kept, free * 3 / 4);
  EXPECT_TRUE(moved.trajectory().back().world_from_sensor.isApprox(
      motion * mapper.trajectory().back().world_from_sensor));
}

TEST_P(Moving, AShiftByWholeVoxelsAndBackChangesNoSum) {
  const Mapper mapper = map_of(furnished());
  const Isometry3d shift(Eigen::Translation3d(0.3, -1.2, 0));
  EXPECT_EQ(mapper.transformed(shift).transformed(shift.inverse()).digest(), mapper.digest());
  EXPECT_THROW(
      mapper.transformed(Isometry3d(Eigen::Matrix4d(Eigen::Vector4d(1, -1, 1, 1).asDiagonal()))),
      InputError);
}

TEST_P(Moving, ABudgetChangesNothing) {
  const Mapper mapper = map_of(furnished());
  const TempFolder folder;
  mapper.save(folder / "m.gpb");
  Execution execution;
  execution.memory_mib = 1;
  execution.spill_folder = folder.path();
  const Isometry3d motion = pose(1, 20);
  const Mapper paged = Mapper::load(folder / "m.gpb", execution).transformed(motion);
  const Mapper whole = Mapper::load(folder / "m.gpb").transformed(motion);
  EXPECT_EQ(paged.digest(), whole.digest());
  EXPECT_EQ(paged.obstacle_digest(), whole.obstacle_digest());
}

TEST_P(Moving, AMapAndAFrameAreAlignedFromAFarGuess) {
  const Mapper fixed = map_of(furnished());
  const Isometry3d truth = pose(5, 100);
  const Alignment found = align(fixed, map_of(furnished(), truth.inverse()), pose(0.4, 15) * truth);
  const Isometry3d error = found.fixed_from_moving * truth.inverse();
  EXPECT_LT(error.translation().norm(), 0.01);
  EXPECT_LT(Eigen::AngleAxisd(error.linear()).angle(), 0.004);
  EXPECT_GT(std::min(found.overlap, found.agreement), 0.7);
  const double deviation_m = std::sqrt(found.covariance.diagonal().head<3>().sum());
  EXPECT_THAT(deviation_m, testing::AllOf(testing::Gt(1e-4), testing::Lt(0.02)));

  const apps::Frame frame =
      rig_.capture(apps::Scene(furnished()), rig_.pose({-0.5, 0, 1}, {1.5, 1.1, 0.6}), 9);
  const Isometry3d guess = pose(0.15, 4) * frame.world_from_sensor;
  const Alignment placed =
      frame.lidar ? align(fixed, frame.cloud(), guess) : align(fixed, frame.view(), guess);
  EXPECT_LT((placed.fixed_from_moving.translation() - frame.world_from_sensor.translation())
                .head<2>()
                .norm(),
            0.01);
}

TEST_P(Moving, WhatCannotBeAlignedIsRefusedWithItsCause) {
  const Solids corridor = apps::empty_room({0.002, -0.006, 0.007}, {200, 2.5, 2.4});
  EXPECT_THAT(objection(map_of(corridor), map_of(corridor, pose(0.1, 2))),
              testing::ContainsRegex("slide along -?(1.00|0.99)"));
  const Mapper room = map_of(furnished());
  EXPECT_THAT(objection(room, map_of(apps::empty_room({0, 0, 0.007}, {3.7, 5.6, 2.4}))),
              HasSubstr("they agree by"));
  EXPECT_THAT(objection(room, new_mapper()), HasSubstr("overlap by only 0 %"));
}

INSTANTIATE_TEST_SUITE_P(Rigs, Moving,
                         testing::Values(apps::Rig::Kind::kDepth, apps::Rig::Kind::kLaser),
                         rig_name);

}  // namespace
}  // namespace gpblox::test
