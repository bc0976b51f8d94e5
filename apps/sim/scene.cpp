#include "apps/sim/scene.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace gpblox::apps {

using Eigen::Vector3d;

namespace {

/// The stretch of a ray that is inside a shape.
struct Interval {
  double enter = -HUGE_VAL;
  double leave = HUGE_VAL;

  void keep_within(double a, double b) {
    enter = std::max(enter, std::min(a, b));
    leave = std::min(leave, std::max(a, b));
  }

  void keep_in_slab(double eye, double direction, double half) {
    keep_within((-half - eye) / direction, (half - eye) / direction);
  }

  template <class Vector>
  void keep_in_ball(const Vector& eye, const Vector& direction, double radius) {
    const double a = direction.squaredNorm();
    const double b = eye.dot(direction);
    const double discriminant = b * b - a * (eye.squaredNorm() - radius * radius);
    if (discriminant <= 0) {
      leave = -HUGE_VAL;
    } else {
      keep_within((-b - std::sqrt(discriminant)) / a, (-b + std::sqrt(discriminant)) / a);
    }
  }
};

Interval intersect(const Solid& solid, const Vector3d& eye, const Vector3d& direction) {
  Interval inside;
  const Vector3d& half = solid.half_size_m;
  if (solid.shape == Solid::Shape::kBall) {
    inside.keep_in_ball(eye, direction, half.x());
    return inside;
  }
  inside.keep_in_slab(eye.z(), direction.z(), half.z());
  if (solid.shape == Solid::Shape::kCylinder) {
    inside.keep_in_ball(eye.head<2>(), direction.head<2>(), half.x());
  } else {
    inside.keep_in_slab(eye.x(), direction.x(), half.x());
    inside.keep_in_slab(eye.y(), direction.y(), half.y());
  }
  return inside;
}

double distance_to(const Solid& solid, const Vector3d& point) {
  const Vector3d& half = solid.half_size_m;
  if (solid.shape == Solid::Shape::kBall) return point.norm() - half.x();
  Vector3d excess = point.cwiseAbs() - half;
  if (solid.shape == Solid::Shape::kCylinder) {
    excess.head<2>() << point.head<2>().norm() - half.x(), -HUGE_VAL;
  }
  return excess.cwiseMax(0).norm() + std::min(excess.maxCoeff(), 0.0);
}

}  // namespace

Scene::Scene(std::vector<Solid> solids) : solids_(std::move(solids)) {
  for (const Solid& solid : solids_) {
    solid_from_world_.emplace_back(Eigen::AngleAxisd(-solid.pitch, Vector3d::UnitY()) *
                                   Eigen::AngleAxisd(-solid.yaw, Vector3d::UnitZ()));
  }
}

double Scene::distance(const Vector3d& point) const {
  double nearest = HUGE_VAL;
  for (std::size_t i = 0; i < solids_.size(); ++i) {
    const Vector3d local = solid_from_world_[i] * (point - solids_[i].centre_m);
    nearest = std::min(nearest, distance_to(solids_[i], local));
  }
  return nearest;
}

std::optional<Scene::Hit> Scene::cast(const Vector3d& eye, const Vector3d& direction) const {
  std::optional<Hit> first;
  const double length2 = direction.squaredNorm();
  for (std::size_t i = 0; i < solids_.size(); ++i) {
    const Solid& solid = solids_[i];
    const Vector3d offset = eye - solid.centre_m;
    const bool misses_bounding_ball =
        offset.cross(direction).squaredNorm() > solid.half_size_m.squaredNorm() * length2;
    if (misses_bounding_ball) continue;
    const Interval inside =
        intersect(solid, solid_from_world_[i] * offset, solid_from_world_[i] * direction);
    if (inside.enter > 0 && inside.enter < inside.leave &&
        (!first || inside.enter < first->along)) {
      first = {inside.enter, &solid};
    }
  }
  return first;
}

Frame SimulatedCamera::capture(const Scene& scene, const Eigen::Isometry3d& world_from_camera,
                               std::uint32_t seed) const {
  Frame frame;
  frame.world_from_sensor = world_from_camera;
  frame.sensor.camera = {focal, focal, (width - 1) / 2.0, (height - 1) / 2.0};
  frame.depth = Image<std::uint16_t>(width, height);
  frame.color = Image<Rgb>(width, height);
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  const Camera& camera = frame.sensor.camera;
  for (int v = 0; v < height; ++v) {
    for (int u = 0; u < width; ++u) {
      const Vector3d ray((u - camera.cx) / focal, (v - camera.cy) / focal, 1);
      const auto hit =
          scene.cast(world_from_camera.translation(), world_from_camera.linear() * ray);
      if (!hit) continue;
      const double depth_m = hit->along + noise * 0.0015 * hit->along * hit->along * normal(random);
      frame.depth.at(u, v) =
          static_cast<std::uint16_t>(std::clamp(1000 * depth_m + 0.5, 0., 65535.));
      frame.color.at(u, v) = hit->solid->color;
    }
  }
  return frame;
}

Frame SimulatedLidar::capture(const Scene& scene, const Eigen::Isometry3d& world_from_lidar,
                              std::uint32_t seed) const {
  Frame frame;
  frame.lidar.emplace();
  frame.world_from_sensor = world_from_lidar;
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  const double step = (highest_degrees - lowest_degrees) / std::max(rings - 1, 1);
  for (int ring = 0; ring < rings; ++ring) {
    const double elevation = (lowest_degrees + step * ring) * M_PI / 180;
    for (int i = 0; i < per_ring; ++i) {
      const double azimuth = 2 * M_PI * i / per_ring;
      const Vector3d ray =
          Vector3d(std::cos(azimuth), std::sin(azimuth), std::tan(elevation)).normalized();
      const auto hit = scene.cast(world_from_lidar.translation(), world_from_lidar.linear() * ray);
      const double range_m = hit ? hit->along + noise_m * normal(random) : 0;
      frame.points.emplace_back((ray * range_m).cast<float>());
      frame.point_labels.push_back(hit ? hit->solid->color.red : 0);
    }
  }
  return frame;
}

}  // namespace gpblox::apps
