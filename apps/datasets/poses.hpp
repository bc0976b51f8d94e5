#pragma once

#include <Eigen/Geometry>
#include <optional>
#include <string>
#include <vector>

#include "apps/io/table.hpp"

namespace gpblox::apps {

/// How the poses in a file relate to camera-to-world with OpenCV's axes.
struct PoseConvention {
  bool inverted = false;
  bool opengl = false;
  /// For poses of a body that carries the sensor.
  Eigen::Isometry3d body_from_sensor = Eigen::Isometry3d::Identity();

  Eigen::Isometry3d world_from_sensor(const Eigen::Matrix4d& written) const;
};

/// From x, y, z, qx, qy, qz, qw. A quaternion that is not of unit length gives a pose that is not
/// rigid.
Eigen::Matrix4d pose_from(const Eigen::Matrix<double, 7, 1>& numbers);

/// The poses of a file, as they are written there.
class Trajectory {
 public:
  /// Poses farther apart in time are not interpolated between.
  static constexpr double kMaxGapS = 0.15;

  /// `format` names the columns from t, x, y, z, qx, qy, qz, qw and _, or is "matrix". If it is
  /// empty, the number of columns decides. Matrices may take a line each or a line per row, with
  /// the headers of a Redwood log between them. Throws FileError.
  Trajectory(const Table& table, std::string format);

  std::size_t size() const { return poses_.size(); }
  const Eigen::Matrix4d& operator[](std::size_t index) const { return poses_[index]; }
  const std::string& format() const { return format_; }

  bool covers(double time_s) const {
    return !times_.empty() && time_s >= times_.front() && time_s <= times_.back();
  }

  /// Empty outside the trajectory, and in its gaps.
  std::optional<Eigen::Matrix4d> at_time(double time_s) const;

 private:
  void read_matrices(const Table& table);
  void read_columns(const Table& table);

  std::string format_;
  std::vector<Eigen::Matrix4d> poses_;
  std::vector<double> times_;
};

}  // namespace gpblox::apps
