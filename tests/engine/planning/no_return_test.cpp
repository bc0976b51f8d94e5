// With `no_return_is_free`, a frame frees just what its sensor could have measured.
#include <gmock/gmock.h>

#include "tests/support/files.hpp"
#include "tests/support/random.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

TEST(NoReturn, ACameraKeepsWhatHasComeTooNearToMeasure) {
  Mapper mapper;
  const auto look_from = [&](double z, float depth_m) {
    const std::vector<float> depth(std::size_t{80} * 60, depth_m);
    DepthFrame frame;
    frame.depth = ImageView<float>{depth.data(), 80, 60};
    frame.camera = {80, 80, 39.5, 29.5};
    frame.min_range_m = 0.6;
    frame.max_range_m = 3;
    frame.no_return_is_free = true;
    mapper.add(mapper.sample(frame, Eigen::Isometry3d(Eigen::Translation3d(0, 0, z))).scaled(15));
  };
  look_from(0, 1.01F);
  look_from(0.6, 0);
  EXPECT_EQ(mapper.occupancy(Vector3d(0, 0, 1.01))[0], Occupancy::kOccupied);
  EXPECT_EQ(mapper.occupancy(Vector3d(0, 0, 1.15))[0], Occupancy::kUnknown);
  EXPECT_EQ(mapper.occupancy(Vector3d(0, 0, 3.5))[0], Occupancy::kFree);
  EXPECT_EQ(mapper.occupancy(Vector3d(0, 0, 3.7))[0], Occupancy::kUnknown);
}

/// How far a place lies inside the reach of a lidar that has the world's axes, in metres.
double depth_within(const PointCloud& cloud, const FieldOfView& field, const Vector3d& place,
                    bool is_flat) {
  const double range = place.norm();
  const double middle = (field.min_azimuth_rad + field.max_azimuth_rad) / 2;
  const double turn = std::remainder(std::atan2(place.y(), place.x()) - middle, 2 * M_PI);
  const double rise = std::asin(place.z() / range);
  const double above_and_below =
      std::min(rise - field.min_elevation_rad, field.max_elevation_rad - rise);
  return std::min({range - cloud.min_range_m, cloud.max_range_m - range,
                   (field.max_azimuth_rad - middle - std::abs(turn)) * place.head<2>().norm(),
                   is_flat ? HUGE_VAL : above_and_below * range});
}

TEST(NoReturn, AScanWithoutAnyFreesItsStatedFieldAtAnyPose) {
  Random random(3);
  for (int trial = 0; trial < 12; ++trial) {
    const bool is_flat = trial % 2 == 0;
    Config config = config_with_voxel(0.1);
    config.dimensions = is_flat ? 2 : 3;
    Mapper mapper(config);
    const Vector3d draw = random.vector(0, 1);
    const FieldOfView field{-6 * draw.x(), 1 + 5 * draw.y() - 6 * draw.x(), -0.6, 0.2 + draw.z()};
    PointCloud cloud;
    cloud.min_range_m = 1;
    cloud.max_range_m = 4;
    cloud.no_return_is_free = true;
    cloud.field_of_view = field;
    // Every other laser is upside down.
    const double roll = is_flat ? M_PI / 2 * trial : trial;
    const Eigen::Isometry3d pose(Eigen::AngleAxisd(trial, Vector3d::UnitZ()) *
                                 Eigen::AngleAxisd(roll, Vector3d::UnitX()));
    mapper.integrate(cloud, pose);
    int inside = 0;
    for (int i = 0; i < 2000; ++i) {
      const Vector3d place = random.vector(-4.5, 4.5).cwiseProduct(Vector3d(1, 1, is_flat ? 0 : 1));
      const double depth_m = depth_within(cloud, field, place, is_flat);
      if (std::abs(depth_m) < 0.12) continue;
      inside += depth_m > 0 ? 1 : 0;
      ASSERT_EQ(mapper.occupancy(Vector3d(pose * place))[0] == Occupancy::kFree, depth_m > 0)
          << "trial " << trial << " at " << place.transpose();
    }
    EXPECT_GT(inside, 20);
  }
}

TEST(NoReturn, AFieldOfViewInDegreesIsRefused) {
  PointCloud cloud;
  cloud.field_of_view = {-90, 90, 0, 0};
  EXPECT_THAT(
      message_of<InputError>([&] { Mapper().integrate(cloud, Eigen::Isometry3d::Identity()); }),
      testing::HasSubstr("radians"));
}

}  // namespace
}  // namespace gpblox::test
