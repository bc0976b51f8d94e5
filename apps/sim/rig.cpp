#include "apps/sim/rig.hpp"

#include "apps/render/view.hpp"

namespace gpblox::apps {

using Eigen::Vector3d;

Rig::Rig(Kind kind) : kind_(kind) {
  if (kind == Kind::kLidar64) lidar_ = {64, 1024, -22.5, 22.5};
  if (kind == Kind::kLaser) lidar_ = {1, 1440, 0, 0};
}

const char* Rig::name() const {
  constexpr std::array kNames{"Depth", "Lidar16", "Lidar64", "Laser"};
  return kNames[static_cast<std::size_t>(kind_)];
}

Config Rig::config() const {
  Config config;
  config.dimensions = is_planar() ? 2 : 3;
  return config;
}

Eigen::Isometry3d Rig::pose(const Vector3d& eye, const Vector3d& target) const {
  if (is_camera()) return look_at(eye, target, Vector3d::UnitZ());
  const double yaw = std::atan2(target.y() - eye.y(), target.x() - eye.x());
  return Eigen::Translation3d(eye) * Eigen::AngleAxisd(yaw, Vector3d::UnitZ());
}

Frame Rig::capture(const Scene& scene, const Eigen::Isometry3d& pose, std::uint32_t seed) const {
  Frame frame =
      is_camera() ? camera_.capture(scene, pose, seed) : lidar_.capture(scene, pose, seed);
  frame.color = {};
  frame.point_labels.clear();
  return frame;
}

bool Rig::covers(const Vector3d& point) const {
  if (is_camera()) {
    return point.z() > DepthFrame().min_range_m && point.z() < DepthFrame().max_range_m &&
           2 * std::abs(point.x()) * camera_.focal < point.z() * camera_.width &&
           2 * std::abs(point.y()) * camera_.focal < point.z() * camera_.height;
  }
  const double degrees = std::atan2(point.z(), point.head<2>().norm()) * 180 / M_PI;
  return degrees > lidar_.lowest_degrees - 1e-6 && degrees < lidar_.highest_degrees + 1e-6;
}

std::vector<Solid> empty_room(const Vector3d& middle, const Vector3d& size_m, double yaw) {
  constexpr double kHalfThicknessM = 0.15;
  const Vector3d centre = middle + Vector3d(0, 0, size_m.z() / 2);
  std::vector<Solid> sides;
  for (int side = 0; side < 6; ++side) {
    const int axis = side / 2;
    const Vector3d offset =
        Vector3d::Unit(axis) * (size_m[axis] / 2 + kHalfThicknessM) * (side % 2 == 0 ? -1 : 1);
    Vector3d half = size_m / 2 + Vector3d::Constant(2 * kHalfThicknessM);
    half[axis] = kHalfThicknessM;
    sides.push_back({Solid::Shape::kBox,
                     centre + Eigen::AngleAxisd(yaw, Vector3d::UnitZ()) * offset,
                     half,
                     {200, 200, 200},
                     yaw});
  }
  return sides;
}

Solid person_at(const Vector3d& feet) {
  return {Solid::Shape::kCylinder, feet + Vector3d(0, 0, 0.875), {0.2, 0.2, 0.875}, {220, 60, 40}};
}

}  // namespace gpblox::apps
