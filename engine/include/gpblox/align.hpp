// Finding where one map lies in another.
#pragma once

#include "gpblox/mapper.hpp"

namespace gpblox {

struct Alignment {
  Eigen::Isometry3d fixed_from_moving = Eigen::Isometry3d::Identity();
  /// The share of a map's surface that lies where the other has seen, for the map with more of it.
  double overlap = 0;
  /// The share of that which is on the other's surface, and not in its free space. It is of the
  /// surfaces that hold the pose in its worst direction, so a common floor does not raise it.
  double agreement = 0;
  /// Of `fixed_from_moving`. It cannot know of an error that a whole map shares.
  PoseCovariance covariance = PoseCovariance::Zero();
};

/// The maps overlap too little, disagree, or leave a direction open, as a corridor does.
class AlignmentError : public InputError {
 public:
  using InputError::InputError;
};

/// From a guess that is good to about 20 voxels and 30°. Throws AlignmentError rather than guess.
Alignment align(const Mapper& fixed, const Mapper& moving,
                const Eigen::Isometry3d& guess = Eigen::Isometry3d::Identity());

/// For a DepthFrame or a PointCloud. The result is its `world_from_sensor`.
template <class Frame>
Alignment align(const Mapper& fixed, const Frame& frame,
                const Eigen::Isometry3d& guess = Eigen::Isometry3d::Identity()) {
  Mapper alone(fixed.config());
  alone.integrate(frame, guess);
  Alignment found = align(fixed, alone);
  // A turn about the map's origin moves the sensor.
  PoseCovariance lever = PoseCovariance::Identity();
  lever.topRightCorner<3, 3>() = Eigen::Matrix3d::Identity().colwise().cross(
      found.fixed_from_moving.linear() * guess.translation());
  found.covariance = lever * found.covariance * lever.transpose();
  found.fixed_from_moving = found.fixed_from_moving * guess;
  return found;
}

}  // namespace gpblox
