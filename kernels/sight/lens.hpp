// Where a point appears to a camera or a lidar. Lengths are in voxels. As in sampling, only
// correctly rounded operations are used, so every processor gets the same bits.
#pragma once

#include "kernels/sampling/depth_job.hpp"

namespace gpblox::kernels {

constexpr float kPi = 3.14159265F;

/// atan2(y, x) to within 0.002. It rises steadily, which is all that an image needs.
GPBLOX_PORTABLE float angle_of(float x, float y) {
  const float along = std::abs(x);
  const float across = std::abs(y);
  const float t = min(along, across) / max(max(along, across), 1e-20F);
  const float octant = t * (kPi / 4 + (1 - t) * (0.2447F + 0.0663F * t));
  const float quadrant = select(across > along, kPi / 2 - octant, octant);
  const float half = select(x < 0, kPi - quadrant, quadrant);
  return select(y < 0, -half, half);
}

/// A place in an image, in which pixel (i, j) covers [i, i + 1) × [j, j + 1).
struct Spot {
  float u, v;
  float range;  ///< Along z for a camera, and along the ray for a lidar.
};

/// How a spot changes with a step along each of the world's axes.
struct SpotSlopes {
  Float3 u, v, range;
};

/// A pinhole camera, or a sphere whose columns are azimuths and whose rows are elevations. Pixels
/// are grouped in tiles.
struct Lens {
  bool spherical;
  bool planar;  ///< A sphere of one row, in a 2-D map.
  GridPose pose;
  /// Pixels per unit of slope for a camera, and per radian for a sphere.
  Pinhole scale;
  int width, height;
  int column_bits, row_bits;  ///< The sides of a tile, as powers of two.

  GPBLOX_PORTABLE int columns() const { return divide_up(width, 1 << column_bits); }
  GPBLOX_PORTABLE int rows() const { return divide_up(height, 1 << row_bits); }

  /// From the sensor to a grid point, along the world's axes.
  GPBLOX_PORTABLE Float3 offset_to(Int3 point) const {
    return (point - pose.origin).cast<float>() - pose.position;
  }
  GPBLOX_PORTABLE Float3 in_sensor(Float3 offset) const {
    return {dot(pose.x_axis, offset), dot(pose.y_axis, offset), dot(pose.z_axis, offset)};
  }

  template <bool kSpherical>
  GPBLOX_PORTABLE Spot project(Float3 local) const {
    if constexpr (kSpherical) {
      const float level2 = local.x * local.x + local.y * local.y;
      return {
          min(angle_of(local.x, local.y) * scale.fx + scale.cx, static_cast<float>(width) - 0.01F),
          angle_of(std::sqrt(level2), local.z) * scale.fy + scale.cy,
          std::sqrt(level2 + local.z * local.z)};
    } else {
      const float inverse = 1 / max(local.z, 1e-3F);
      return {local.x * inverse * scale.fx + scale.cx, local.y * inverse * scale.fy + scale.cy,
              local.z};
    }
  }

  GPBLOX_PORTABLE Spot spot_of(Float3 offset) const {
    return spherical ? project<true>(in_sensor(offset)) : project<false>(in_sensor(offset));
  }

  GPBLOX_PORTABLE bool shows(Spot spot) const {
    return all(spot.range > 1e-3F, spot.u >= 0, spot.u < static_cast<float>(width), spot.v >= 0,
               spot.v < static_cast<float>(height));
  }

  /// For a spot that it shows.
  GPBLOX_PORTABLE int column_of(Spot spot) const { return static_cast<int>(spot.u) >> column_bits; }
  GPBLOX_PORTABLE int row_of(Spot spot) const { return static_cast<int>(spot.v) >> row_bits; }

  GPBLOX_PORTABLE SpotSlopes slopes_at(Float3 offset) const {
    const Float3 p = in_sensor(offset);
    if (!spherical) {
      const float inverse = 1 / max(p.z, 1e-3F);
      return {(pose.x_axis - pose.z_axis * (p.x * inverse)) * (scale.fx * inverse),
              (pose.y_axis - pose.z_axis * (p.y * inverse)) * (scale.fy * inverse), pose.z_axis};
    }
    const float level2 = max(p.x * p.x + p.y * p.y, 1e-6F);
    const float range2 = level2 + p.z * p.z;
    const Float3 outward = pose.x_axis * p.x + pose.y_axis * p.y;
    return {(pose.y_axis * p.x - pose.x_axis * p.y) * (scale.fx / level2),
            (pose.z_axis * level2 - outward * p.z) * (scale.fy / (range2 * std::sqrt(level2))),
            offset * (1 / std::sqrt(range2))};
  }
};

}  // namespace gpblox::kernels
