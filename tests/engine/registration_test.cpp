#include <gtest/gtest.h>

#include "apps/sim/rig.hpp"
#include "gpblox/error.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;
using Shape = apps::Solid::Shape;

TEST(SideCamera, PaintsOnlyWhatItSees) {
  // A red board hides a strip of a green wall from the second camera, but not from the first.
  const apps::Scene scene({{Shape::kBox, {0, 0, 3.5}, {4, 4, 0.5}, {2, 200, 0}},
                           {Shape::kBox, {0, 0, 1.55}, {0.2, 2, 0.05}, {200, 0, 0}}});
  const Eigen::Isometry3d aside(Eigen::Translation3d(0.5, 0, 0));
  apps::Frame frame = kSmallCamera.capture(scene, Eigen::Isometry3d::Identity(), 1);
  const apps::Frame other = apps::SimulatedCamera{400, 200, 200, 0}.capture(scene, aside, 1);
  frame.color = other.color;
  frame.labels = {other.color.width, other.color.height};
  for (std::size_t i = 0; i < other.color.pixels.size(); ++i)
    frame.labels.pixels[i] = other.color.pixels[i].red;
  frame.sensor.color_camera = frame.sensor.label_camera = SideCamera{other.sensor.camera, aside};
  const Mapper mapper = map_of({frame});
  const std::vector<Vector3d> points{{0, 0, 1.5}, {0.8, 0, 3}, {-1.3, 0, 3}, {-0.65, 0, 3}};
  const std::vector<Answer> answers = mapper.query(points);
  EXPECT_EQ(answers[0].label, 200);
  EXPECT_EQ(answers[1].label, 2);
  EXPECT_EQ(answers[2].label, 2);
  EXPECT_EQ(answers[3].label, 0);
  int green = 0;
  for (const Vertex& vertex : mapper.mesh({1}).vertices) {
    if (vertex.position_m.z() < 2.9) continue;
    green += vertex.color.green == 200 ? 1 : 0;
    ASSERT_LE(vertex.color.red, vertex.color.green) << vertex.position_m;
  }
  EXPECT_GT(green, 1000);
}

TEST(Sweep, PutsTheWallsOfAMovingLidarInPlaceWithTheirColour) {
  const apps::Scene scene(apps::empty_room({0, 0, 0}, {6, 5, 3}));
  const Eigen::Isometry3d pose =
      Eigen::Translation3d(0, 0, 1.4) * Eigen::AngleAxisd(1, Vector3d::UnitZ());
  const Vector3d velocity(4, -1, 0);
  const Vector3d spin(0, 0.3, 2);
  std::vector<Eigen::Vector3f> points;
  std::vector<float> offsets;
  for (int column = 0; column < 720; ++column) {
    const double time = column / 7200.0 - 0.03;
    const Eigen::Isometry3d then = pose * Eigen::Translation3d(velocity * time) *
                                   Eigen::AngleAxisd(spin.norm() * time, spin.normalized());
    for (int ring = 0; ring < 16; ++ring) {
      const Vector3d ray(std::cos(column * M_PI / 360), std::sin(column * M_PI / 360),
                         0.015 * (ring - 4));
      points.emplace_back(
          (ray * scene.cast(then.translation(), then.linear() * ray).value().along).cast<float>());
      offsets.push_back(static_cast<float>(time));
    }
  }
  const std::vector<Rgb> colors(points.size(), {10, 120, 250});
  PointCloud cloud;
  cloud.points = points[0].data();
  cloud.size = points.size();
  cloud.colors = colors.data();
  const auto share_in_place = [&] {
    Mapper mapper;
    mapper.integrate(cloud, pose);
    const Mesh mesh = mapper.mesh({1});
    const auto is_right = [&](const Vertex& vertex) {
      return std::abs(scene.distance(vertex.position_m)) < 0.01 && vertex.color.green == 120;
    };
    return static_cast<double>(
               std::count_if(mesh.vertices.begin(), mesh.vertices.end(), is_right)) /
           static_cast<double>(mesh.vertices.size());
  };
  EXPECT_LT(share_in_place(), 0.3);
  cloud.sweep = {offsets.data(), velocity, spin};
  EXPECT_GT(share_in_place(), 0.8);
  cloud.sweep.spin_rad_s *= 1000;
  EXPECT_THROW(Mapper().integrate(cloud, pose), InputError);
}

}  // namespace
}  // namespace gpblox::test
