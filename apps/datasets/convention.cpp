#include "apps/datasets/convention.hpp"

#include <algorithm>

#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

void measure_along_z(Frame& frame) {
  if (frame.lidar) return;
  const Camera& k = frame.sensor.camera;
  Image<float> depth(frame.width(), frame.height());
  for (int v = 0; v < depth.height; ++v) {
    for (int u = 0; u < depth.width; ++u) {
      const Eigen::Vector3d ray((u - k.cx) / k.fx, (v - k.cy) / k.fy, 1);
      depth.at(u, v) = static_cast<float>(frame.depth_m(v * depth.width + u) *
                                          frame.units_per_metre() / ray.norm());
    }
  }
  frame.sensor.units_per_metre = frame.units_per_metre();
  frame.depth = {};
  frame.float_depth = std::move(depth);
}

}  // namespace

void Convention::set_axes(std::string_view name) {
  axes = static_cast<std::size_t>(std::find(kAxesNames.begin(), kAxesNames.end(), name) -
                                  kAxesNames.begin());
  if (axes == kAxesNames.size()) throw InputError("choose opencv, opengl, x-forward or ned");
}

Eigen::Isometry3d Convention::world_from_sensor(const Eigen::Matrix4d& written) const {
  static const std::array<Eigen::Matrix3d, 4> turns{
      Eigen::Matrix3d::Identity(), Eigen::Matrix3d{{1, 0, 0}, {0, -1, 0}, {0, 0, -1}},
      Eigen::Matrix3d{{0, 0, 1}, {-1, 0, 0}, {0, -1, 0}},
      Eigen::Matrix3d{{0, 0, 1}, {1, 0, 0}, {0, 1, 0}}};
  Eigen::Isometry3d pose(inverted ? written.inverse().eval() : written);
  pose.translation() /= pose_units_per_metre;
  if (!body_from_sensor.matrix().isIdentity(0)) pose.matrix() *= body_from_sensor.matrix();
  if (axes != 0) pose.linear() *= turns[axes];
  return pose;
}

void Convention::apply_to(Frame& frame) const {
  frame.written_pose = frame.world_from_sensor.matrix();
  frame.world_from_sensor = world_from_sensor(frame.written_pose);
  if (depth_along_ray) measure_along_z(frame);
  if (!frame.lidar || frame.point_offsets_s.empty()) return;
  const auto [first, last] =
      std::minmax_element(frame.point_offsets_s.begin(), frame.point_offsets_s.end());
  const Eigen::Isometry3d here = frame.world_from_sensor.inverse();
  const Eigen::Isometry3d start = here * world_from_sensor(frame.written_ends[0]);
  const Eigen::Isometry3d end = here * world_from_sensor(frame.written_ends[1]);
  const Eigen::AngleAxisd turn(end.linear() * start.linear().transpose());
  frame.lidar->sweep.velocity_m_s = (end.translation() - start.translation()) / (*last - *first);
  frame.lidar->sweep.spin_rad_s = turn.axis() * (turn.angle() / (*last - *first));
}

Eigen::Matrix4d pose_from(const Eigen::Matrix<double, 7, 1>& numbers) {
  const Eigen::Quaterniond rotation(numbers.tail<4>());
  Eigen::Matrix4d pose = Eigen::Matrix4d::Identity();
  pose.topLeftCorner<3, 3>() = rotation.normalized().toRotationMatrix() *
                               (std::abs(rotation.norm() - 1) < 0.02 ? 1 : rotation.norm());
  pose.topRightCorner<3, 1>() = numbers.head<3>();
  return pose;
}

}  // namespace gpblox::apps
