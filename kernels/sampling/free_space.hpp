// Which free-space cells a depth image sees through, whole. The rules of depth_planes.hpp hold.
#pragma once

#include "kernels/sampling/training_value.hpp"

namespace gpblox::kernels {

/// The largest or smallest inverse depth over any rectangle of tiles, in four look-ups. Level k
/// holds it for the square of 2^k tiles that starts at each tile, cut off by the image's edge.
/// Tiles without a return hold infinity: they block every ray, and are never the farthest.
struct ExtremeTable {
  int columns, rows;

  GPBLOX_PORTABLE int levels() const { return floor_log2(max(columns, rows)) + 1; }
  GPBLOX_PORTABLE int level_size() const { return columns * rows; }
  GPBLOX_PORTABLE static float base(float tile_mean) {
    return tile_mean > 0 ? tile_mean : HUGE_VALF;
  }
};

/// Four squares of one level of an ExtremeTable.
struct Squares {
  int first;        ///< The index of one,
  int right, down;  ///< and the steps to the others.

  GPBLOX_PORTABLE float largest(const float* table) const {
    const float* at = table + first;
    return max(max(at[0], at[right]), max(at[down], at[down + right]));
  }
  GPBLOX_PORTABLE float smallest(const float* table) const {
    const float* at = table + first;
    return min(min(at[0], at[right]), min(at[down], at[down + right]));
  }
};

/// They cover a rectangle of tiles, and a little more if it is far from square.
GPBLOX_PORTABLE Squares squares_over(const ExtremeTable& table, int left, int top, int width,
                                     int height) {
  const int level = floor_log2(max(width, height));
  const auto side = static_cast<int>(bit_cast<float>((127 + level) << 23));
  return {level * table.level_size() + top * table.columns + left, max(width - side, 0),
          max(height - side, 0) * table.columns};
}

/// How a cube appears in the image.
struct Footprint {
  Squares squares;
  /// The cube is clear, with every ray through it going on past it, if the largest inverse depth
  /// over it is below this.
  float clear_below;
  /// Parts of it may be clear only if the smallest is below this.
  float open_below;
};

/// Of the cube of `side` voxels whose first grid point is `corner`.
GPBLOX_PORTABLE Footprint footprint_of(const DepthJob& job, Int3 corner, int side) {
  const GridPose& pose = job.pose;
  const float half = 0.5F * static_cast<float>(side);
  const Float3 diagonal{sum_of(pose.x_axis), sum_of(pose.y_axis), sum_of(pose.z_axis)};
  const Float3 centre = pose.to_sensor(corner) + diagonal * (half - 0.5F);
  const Float3 extent =
      Float3{sum_of(abs(pose.x_axis)), sum_of(abs(pose.y_axis)), sum_of(abs(pose.z_axis))} * half;
  const Float3 low = centre - extent;
  const Float3 high = centre + extent;
  const float by_near = 1 / max(low.z, 1e-3F);
  const float by_far = 1 / max(high.z, 1e-3F);

  struct Range {
    float low, high;
  };
  const float per_pixel = 1 / static_cast<float>(job.tile());
  const auto tiles = [&](float from, float to, float focal, float principal) GPBLOX_INLINE_LAMBDA {
    const float a = (min(from * by_near, from * by_far) * focal + principal + 0.5F) * per_pixel;
    const float b = (max(to * by_near, to * by_far) * focal + principal + 0.5F) * per_pixel;
    return Range{min(a, b), max(a, b)};
  };
  const Range x = tiles(low.x, high.x, job.camera.fx, job.camera.cx);
  const Range y = tiles(low.y, high.y, job.camera.fy, job.camera.cy);
  const ExtremeTable table{job.tile_columns(), job.tile_rows()};
  const auto columns = static_cast<float>(table.columns);
  const auto rows = static_cast<float>(table.rows);
  const auto left = static_cast<int>(clamp(x.low, 0.0F, columns - 1));
  const auto top = static_cast<int>(clamp(y.low, 0.0F, rows - 1));
  const int width = static_cast<int>(clamp(x.high, 0.0F, columns - 1)) - left + 1;
  const int height = static_cast<int>(clamp(y.high, 0.0F, rows - 1)) - top + 1;
  const bool within = all(low.z > 1e-3F, high.z <= job.free_range, x.low >= 0, y.low >= 0,
                          x.high < columns, y.high < rows);
  const bool meets = all(high.z > 0, low.z < job.free_range, x.high >= 0, y.high >= 0,
                         x.low < columns, y.low < rows);
  return {squares_over(table, left, top, width, height), within ? by_far : 0.0F,
          meets ? by_near : 0.0F};
}

/// What a frame adds to each clear cell of a block.
GPBLOX_PORTABLE Crossings crossing_of(const DepthJob& job, Int3 block) {
  const Int3 centre = block * kFreeBlockSide + splat(kFreeBlockSide / 2);
  return {1 + static_cast<int>(range_weight(job, job.pose.to_sensor(centre).z) * kCrossingScale)};
}

/// The blocks of free-space cells that hold the camera's view out to a depth, in whole groups of 4
/// × 4 × 4.
GPBLOX_PORTABLE Box view_bounds(const DepthJob& job, float depth) {
  Box box{job.pose.origin, job.pose.origin};
  for (int corner = 0; corner < 4; ++corner) {
    const Float3 ray = job.camera.ray(static_cast<float>((corner & 1) * job.depth.width) - 0.5F,
                                      static_cast<float>((corner >> 1) * job.depth.height) - 0.5F);
    box.extend(job.pose.nearest_to(ray * depth));
  }
  // However wide the lens, the range bounds the work.
  const Int3 range = splat(static_cast<int>(job.free_range));
  box.clip({job.pose.origin - range, job.pose.origin + range});
  constexpr int kGroupBits = kFreeBlockBits + kBlockBits;
  return {first_point(box.low >> kGroupBits),
          first_point(box.high >> kGroupBits) + splat(kBlockSide - 1)};
}

}  // namespace gpblox::kernels
