#pragma once

#include <array>
#include <string_view>

#include "apps/datasets/frame.hpp"

namespace gpblox::apps {

/// The axes that a pose gives a camera, by their names on the command line. OpenCV's have z ahead
/// and y down, OpenGL's z back and y up, a ROS body's x ahead and z up, and an aircraft's x ahead
/// and z down.
constexpr std::array<std::string_view, 4> kAxesNames{"opencv", "opengl", "x-forward", "ned"};

/// How what a recording holds relates to what the library takes.
struct Convention {
  bool inverted = false;
  std::size_t axes = 0;  ///< A place in kAxesNames.
  double pose_units_per_metre = 1;
  /// For poses of a body that carries the sensor.
  Eigen::Isometry3d body_from_sensor = Eigen::Isometry3d::Identity();
  bool depth_along_ray = false;

  /// Throws InputError unless it is one of kAxesNames.
  void set_axes(std::string_view name);

  Eigen::Isometry3d world_from_sensor(const Eigen::Matrix4d& written) const;

  /// Turns a frame as it is written into one for the library.
  void apply_to(Frame& frame) const;
};

/// From x, y, z, qx, qy, qz, qw. A quaternion that is not of unit length gives a pose that is not
/// rigid.
Eigen::Matrix4d pose_from(const Eigen::Matrix<double, 7, 1>& numbers);

/// From `number(i)` for 12 or 16 places, row by row. A missing last row is 0 0 0 1.
template <class Number>
Eigen::Matrix4d pose_from_rows(std::size_t count, Number number) {
  Eigen::Matrix<double, 4, 4, Eigen::RowMajor> pose = Eigen::Matrix4d::Identity();
  for (std::size_t i = 0; i < count; ++i) pose.data()[i] = number(i);
  return pose;
}

}  // namespace gpblox::apps
