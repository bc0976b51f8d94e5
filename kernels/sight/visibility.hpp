// Which parts of the grid a frame's rays reached.
#pragma once

#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// Bounds on the spots of a box.
struct Outline {
  Spot low, high;
};

GPBLOX_SHARED Outline outline_in_camera(const Lens& lens, Float3 low, Float3 high) {
  const float by_near = 1 / max(low.z, 1e-3F);
  const float by_far = 1 / max(high.z, 1e-3F);
  const auto least = [&](float at) { return min(at * by_near, at * by_far); };
  const auto most = [&](float at) { return max(at * by_near, at * by_far); };
  const Pinhole& k = lens.scale;
  const Spot a{least(low.x) * k.fx + k.cx, least(low.y) * k.fy + k.cy, low.z};
  const Spot b{most(high.x) * k.fx + k.cx, most(high.y) * k.fy + k.cy, high.z};
  return {{min(a.u, b.u), min(a.v, b.v), a.range}, {max(a.u, b.u), max(a.v, b.v), b.range}};
}

/// Its columns may run past either edge of the image.
GPBLOX_SHARED Outline outline_on_sphere(const Lens& lens, Float3 centre, Float3 half) {
  const float radius = std::sqrt(half.x * half.x + half.y * half.y);
  const float level = std::sqrt(centre.x * centre.x + centre.y * centre.y);
  const float inner = max(level - radius, 0.0F);
  const float outer = level + radius;
  const float bottom = centre.z - half.z;
  const float top = centre.z + half.z;
  const float rise = max(max(bottom, -top), 0.0F);
  const float turn =
      inner > 0 ? min(radius / std::sqrt(inner * outer) + 0.004F, kPi) : kPi;  // tan x ≥ x
  const float azimuth = angle_of(centre.x, centre.y);
  const Pinhole& k = lens.scale;
  return {
      {(azimuth - turn) * k.fx + k.cx, angle_of(bottom < 0 ? inner : outer, bottom) * k.fy + k.cy,
       std::sqrt(inner * inner + rise * rise)},
      {(azimuth + turn) * k.fx + k.cx, angle_of(top > 0 ? inner : outer, top) * k.fy + k.cy,
       HUGE_VALF}};
}

/// The most that a frame may say of a place.
enum class Reach {
  kNone,
  kNoRay,  ///< It is in a direction without a ray, so a thing there may have been missed.
  kRay,
};

/// For the cube of `side` voxels from the grid point `corner`, within `range`.
GPBLOX_SHARED Reach reach_of(const RangeImage& image, Int3 corner, int side, float range) {
  const Lens& lens = image.lens;
  if (lens.planar && (corner.z > 0 || corner.z + side <= 0)) return Reach::kNone;
  const float middle = 0.5F * static_cast<float>(side - 1);
  const Float3 centre = lens.in_sensor(lens.offset_to(corner) + Float3{middle, middle, middle});
  const Float3 half = Float3{sum_of(abs(lens.pose.x_axis)), sum_of(abs(lens.pose.y_axis)),
                             sum_of(abs(lens.pose.z_axis))} *
                      (middle + 0.5F);
  const auto [low, high] = lens.spherical ? outline_on_sphere(lens, centre, half)
                                          : outline_in_camera(lens, centre - half, centre + half);
  const auto width = static_cast<float>(lens.width);
  const auto height = static_cast<float>(lens.height);
  if (!all(high.range > 0, low.range < range, high.u >= 0, low.u < width)) return Reach::kNone;
  // A sphere is cropped to the rows that have rays.
  const bool is_cropped = all(lens.spherical, !lens.planar, low.v < 0 || high.v >= height);
  Reach reach = is_cropped ? Reach::kNoRay : Reach::kNone;
  if (high.v < 0 || low.v >= height) return reach;

  // A sphere's columns wrap around, so they are counted from one turn before.
  const int left =
      static_cast<int>(lens.spherical ? low.u + width : max(low.u, 0.0F)) >> lens.column_bits;
  const int right = static_cast<int>(lens.spherical ? high.u + width : min(high.u, width - 1)) >>
                    lens.column_bits;
  const int top = static_cast<int>(max(low.v, 0.0F)) >> lens.row_bits;
  const int bottom = static_cast<int>(min(high.v, height - 1)) >> lens.row_bits;
  const int level = min(floor_log2(max(max(right - left, bottom - top), 1)), image.levels - 1);
  const int columns = divide_up(lens.columns(), 1 << level);
  const int wrap = lens.spherical ? columns - 1 : -1;
  const float* longest = image.longest + image.level_starts[level];
  for (int row = top >> level; row <= bottom >> level; ++row) {
    for (int column = left >> level; column <= right >> level; ++column) {
      const float length = longest[row * columns + (column & wrap)];
      if (std::abs(length) > max(low.range, 0.0F)) return Reach::kRay;
      if (bit_cast<int>(length) < 0) reach = Reach::kNoRay;
    }
  }
  return reach;
}

/// Whether the frame sees a grid point to be free. `corner` is from the sensor to its block.
GPBLOX_PORTABLE bool is_free(const RangeImage& image, Int3 block, Float3 corner, int bit) {
  const Lens& lens = image.lens;
  const Spot spot = lens.spot_of(corner + offset_of(bit).cast<float>());
  return lens.shows(spot) && !(lens.planar && first_point(block).z + offset_of(bit).z != 0) &&
         image.is_clear(spot.range,
                        image.clear[image.tile(lens.column_of(spot), lens.row_of(spot))]);
}

/// The same for a whole block, in the host's vectors.
Mask free_points(const RangeImage& image, Int3 block);

}  // namespace gpblox::kernels
