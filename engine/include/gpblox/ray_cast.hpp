#pragma once

#include <Eigen/Core>
#include <vector>

#include "gpblox/frame.hpp"

namespace gpblox {

/// A camera to look at the map through.
struct RayCastOptions {
  Camera camera;
  int width = 0;
  int height = 0;
  /// Along the ray.
  double max_range_m = 10;
};

/// What one pixel sees. Its floats are NaN if that is no known surface.
struct RayHit {
  /// Along z, as in a depth image.
  float depth_m;
  /// Of the surface along its normal.
  float variance_m2;
  /// In the world's frame.
  Eigen::Vector3f normal;
  Label label;
};

}  // namespace gpblox
