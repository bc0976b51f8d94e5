#pragma once

#include "kernels/grid.hpp"

namespace gpblox::kernels {

/// A rigid motion of the grid, in voxels.
struct Motion {
  Double3 x_axis, y_axis, z_axis;  ///< Where the old axes point.
  Double3 shift;

  Double3 turned(Double3 way) const { return x_axis * way.x + y_axis * way.y + z_axis * way.z; }
  Float3 turned(Float3 way) const { return turned(way.cast<double>()).cast<float>(); }
  Double3 moved(Double3 position) const { return turned(position) + shift; }
  /// Where a position was before.
  Double3 source_of(Double3 position) const {
    const Double3 offset = position - shift;
    return {dot(x_axis, offset), dot(y_axis, offset), dot(z_axis, offset)};
  }
  Motion inverse() const {
    return {{x_axis.x, y_axis.x, z_axis.x},
            {x_axis.y, y_axis.y, z_axis.y},
            {x_axis.z, y_axis.z, z_axis.z},
            source_of({})};
  }

  /// The grid points that the voxels of a box reach into, once they are moved.
  Box image_of(Box points) const {
    Box all{splat(INT32_MAX), splat(INT32_MIN)};
    for (int corner = 0; corner < 8; ++corner) {
      const Int3 side = cube_corner(corner);
      const Int3 sides = points.sides();
      const Double3 at =
          (points.low + Int3{side.x * sides.x, side.y * sides.y, side.z * sides.z}).cast<double>();
      const Int3 point = nearest_point(moved(at - Double3{0.5, 0.5, 0.5}));
      all.extend({point, point});
    }
    return all;
  }
};

}  // namespace gpblox::kernels
