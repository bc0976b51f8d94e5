#pragma once

#include <Eigen/Geometry>
#include <cstdint>
#include <optional>
#include <vector>

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

/// A box, a ball or a cylinder along z.
struct Solid {
  enum class Shape { kBox, kBall, kCylinder };

  Shape shape;
  Eigen::Vector3d centre_m;
  Eigen::Vector3d half_size_m;  ///< Its x is the radius of a round shape.
  Rgb color{200, 200, 200};
  double yaw = 0;
  double pitch = 0;  ///< About its own y, which lays a cylinder down.
};

/// Solids whose exact distances are known, for the demo and as ground truth for tests.
class Scene {
 public:
  struct Hit {
    double along;  ///< In lengths of the ray's direction.
    const Solid* solid;
  };

  explicit Scene(std::vector<Solid> solids);

  double distance(const Eigen::Vector3d& point) const;
  std::optional<Hit> cast(const Eigen::Vector3d& eye, const Eigen::Vector3d& direction) const;
  std::size_t index_of(const Hit& hit) const {
    return static_cast<std::size_t>(hit.solid - solids_.data());
  }

 private:
  std::vector<Solid> solids_;
  std::vector<Eigen::Matrix3d> solid_from_world_;
};

struct SimulatedCamera {
  int width = 640;
  int height = 480;
  double focal = 525;
  /// 1 is about a Kinect: a deviation of 1.5 mm × (depth in metres)².
  double noise = 1;

  /// Depth in millimetres, and colour.
  Frame capture(const Scene& scene, const Eigen::Isometry3d& world_from_camera,
                std::uint32_t seed) const;
};

/// It spins about its z. One ring makes a 2-D laser.
struct SimulatedLidar {
  int rings = 16;
  int per_ring = 1800;
  double lowest_degrees = -15;
  double highest_degrees = 15;
  double noise_m = 0.01;

  /// Ring by ring, with (0, 0, 0) for no return. A point's label is its solid's red.
  Frame capture(const Scene& scene, const Eigen::Isometry3d& world_from_lidar,
                std::uint32_t seed) const;
};

}  // namespace gpblox::apps
