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
    const float weighted[4] = {point.x * weight, point.y * weight, point.z * weight, weight};
    const float factors[4] = {point.x, point.y, point.z, 1};
    GPBLOX_UNROLL
    for (int row = 0; row < 4; ++row) {
      GPBLOX_UNROLL
      for (int column = 0; column < 4; ++column)
        sums_[row][column] += weighted[column] * factors[row];
    }
  }

  /// The adjugate of the covariance has the normal as its dominant eigenvector, and finding that
  /// takes only operations that round alike everywhere. In 2-D, points count as upright lines.
  GPBLOX_PORTABLE Patch solve(bool planar) const {
    const float share = 1 / sums_[3][3];
    const Float3 mean = row(3) * share;
    const Float3 x = row(0) * share - mean * mean.x;
    const Float3 y = row(1) * share - mean * mean.y;
    const Float3 z = planar ? Float3{0, 0, 1e4F} : row(2) * share - mean * mean.z;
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
  GPBLOX_PORTABLE Float3 row(int i) const { return {sums_[i][0], sums_[i][1], sums_[i][2]}; }

  /// Σ w p pᵀ for p = (x, y, z, 1), so that a row is one short vector.
  float sums_[4][4] = {};
};

}  // namespace gpblox::kernels
