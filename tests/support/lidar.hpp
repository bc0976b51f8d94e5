#pragma once

#include "apps/sim/polygon_world.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {

/// A spinning lidar with rings from 25° below level to 3° above.
inline apps::Frame lidar_scan(const apps::Scene& scene, const Eigen::Vector3d& eye, int rings,
                              int per_ring) {
  return apps::SimulatedLidar{rings, per_ring, -25, 3, 0}.capture(
      scene, Eigen::Isometry3d(Eigen::Translation3d(eye)), 0);
}

}  // namespace gpblox::test
