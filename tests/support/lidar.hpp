#pragma once

#include "apps/sim/polygon_world.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {

/// A spinning lidar with rings from 25° below level to 3° above.
inline apps::Frame lidar_scan(const apps::Scene& scene, const Eigen::Vector3d& eye, int rings,
                              int per_ring) {
  apps::Frame frame;
  frame.lidar.emplace();
  frame.world_from_sensor = Eigen::Translation3d(eye);
  for (int ring = 0; ring < rings; ++ring) {
    for (int i = 0; i < per_ring; ++i) {
      const double elevation = (-25 + 28.0 * ring / (rings - 1)) * M_PI / 180;
      const double azimuth = 2 * M_PI * i / per_ring;
      const Eigen::Vector3d ray(std::cos(azimuth), std::sin(azimuth), std::tan(elevation));
      if (const auto hit = scene.cast(eye, ray)) {
        frame.points.emplace_back((ray * hit->along).cast<float>());
        frame.point_labels.push_back(hit->solid->color.red);
      }
    }
  }
  return frame;
}

}  // namespace gpblox::test
