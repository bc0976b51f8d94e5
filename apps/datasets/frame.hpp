#pragma once

#include <Eigen/Geometry>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "apps/io/image.hpp"
#include "gpblox/mapper.hpp"

namespace gpblox::apps {

/// A decoded frame that owns its data: a depth image, or else a cloud.
struct Frame {
  Eigen::Isometry3d world_from_sensor = Eigen::Isometry3d::Identity();
  /// The pose before the user's convention was applied.
  Eigen::Matrix4d written_pose = Eigen::Matrix4d::Identity();
  /// The same, were KITTI's poses taken for the other sensor's.
  std::optional<Eigen::Matrix4d> other_pose;
  /// Whether its points were given in the world, so that no pose could move them.
  bool is_anchored = false;

  /// Everything about a camera but its images.
  DepthFrame sensor;
  Image<std::uint16_t> depth;
  Image<float> float_depth;  ///< Instead of `depth`.
  Image<Rgb> color;
  Image<Label> labels;

  /// Everything about a lidar but its returns.
  std::optional<PointCloud> lidar;
  std::vector<Eigen::Vector3f> points;
  std::vector<Label> point_labels;
  std::vector<Rgb> point_colors;
  std::vector<float> point_offsets_s;
  /// The written poses at the first and last of those.
  std::array<Eigen::Matrix4d, 2> written_ends{Eigen::Matrix4d::Identity(),
                                              Eigen::Matrix4d::Identity()};

  /// What its reader would have the user know.
  std::vector<std::string> warnings;

  int width() const { return depth.width + float_depth.width; }
  int height() const { return depth.height + float_depth.height; }
  double units_per_metre() const;
  /// Of a pixel, counted row by row; 0 for no return.
  double depth_m(int pixel) const;

  /// For a sensor that has been set. A number that cannot be a time in seconds is left out.
  void stamp(std::optional<double> time_s);

  DepthFrame view() const;
  PointCloud cloud() const;

  Batch sample_with(const Mapper& mapper) const;
  Batch integrate_into(Mapper& mapper) const;

  /// Every `step`-th return that is in range, in the world.
  std::vector<Eigen::Vector3d> hits(std::size_t step) const;
};

}  // namespace gpblox::apps
