// Solids that a user describes: a robot's body, and fixtures that no sensor shows.
#pragma once

#include <Eigen/Geometry>
#include <cstdint>
#include <variant>

namespace gpblox {

/// Its corners are in a frame of its own, which `pose` places.
struct Box {
  Eigen::Vector3d min_m, max_m;
  Eigen::Isometry3d pose = Eigen::Isometry3d::Identity();
};

struct Sphere {
  Eigen::Vector3d centre_m;
  double radius_m;
};

/// All that lies within a radius of a segment.
struct Capsule {
  Eigen::Vector3d from_m, to_m;
  double radius_m;
};

using Shape = std::variant<Box, Sphere, Capsule>;

/// Names a fixture within its map, through saving and loading too.
using FixtureId = std::uint64_t;

}  // namespace gpblox
