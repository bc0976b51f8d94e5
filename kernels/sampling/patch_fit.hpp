// The plane through a few weighted points, by principal components.
#pragma once

#include "kernels/grid.hpp"

namespace gpblox::kernels {

struct Patch {
  Float3 normal;    ///< Of unit length, either way up.
  float thickness;  ///< Variance along the normal.
  float breadth;    ///< About the variance in the plane's narrower direction; 0 for a line.

  /// `radius` is that of the window that the points came from.
  GPBLOX_PORTABLE bool is_broad(float radius) const {
    return breadth > 0.03F * radius * radius + 0.03F;
  }
  GPBLOX_PORTABLE bool is_flat() const { return thickness < 0.3F * breadth; }
};

class PatchFit {
 public:
  /// Points should be given relative to one of them.
  GPBLOX_PORTABLE void add(Float3 point, float weight) {
    const Float3 weighted = point * weight;
    total_ += weight;
    sum_ = sum_ + weighted;
    x_ = x_ + weighted * point.x;
    y_ = y_ + weighted * point.y;
    z_ = z_ + weighted * point.z;
  }

  /// The adjugate of the covariance has the normal as its dominant eigenvector, and finding that
  /// takes only operations that round alike everywhere. In 2-D, points count as upright lines.
  GPBLOX_PORTABLE Patch solve(bool planar) const {
    const float share = 1 / total_;
    const Float3 mean = sum_ * share;
    const Float3 x = x_ * share - mean * mean.x;
    const Float3 y = y_ * share - mean * mean.y;
    const Float3 z = planar ? Float3{0, 0, 1e4F} : z_ * share - mean * mean.z;
    const Float3 ax = cross(y, z);
    const Float3 ay = cross(z, x);
    const Float3 az = cross(x, y);
    const float trace = ax.x + ay.y + az.z;
    if (!(trace > 1e-4F)) return {{1, 0, 0}, 0, 0};
    Float3 normal = ax.x >= max(ay.y, az.z) ? ax : ay.y >= az.z ? ay : az;
    for (int step = 0; step < 2; ++step) {
      normal = normal * (1 / trace);
      normal = {dot(ax, normal), dot(ay, normal), dot(az, normal)};
    }
    normal = normal * (1 / std::sqrt(dot(normal, normal)));
    const float thickness = dot(normal, Float3{dot(x, normal), dot(y, normal), dot(z, normal)});
    return {normal, thickness, trace / (x.x + y.y + z.z) - thickness};
  }

 private:
  float total_ = 0;
  Float3 sum_{}, x_{}, y_{}, z_{};
};

}  // namespace gpblox::kernels
