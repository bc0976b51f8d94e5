// One depth image to sample, as plain values. Lengths are in voxels unless their name says metres.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/grid.hpp"

namespace gpblox::kernels {

/// Rows of pixels in the caller's memory.
struct Raster {
  const void* data;  ///< Null if there is no image.
  int width;
  int height;
  std::size_t stride;  ///< Bytes from row to row.
  bool on_device;

  template <class Pixel>
  GPBLOX_PORTABLE const Pixel* row(int v) const {
    return reinterpret_cast<const Pixel*>(static_cast<const char*>(data) +
                                          static_cast<std::size_t>(v) * stride);
  }

  /// Its first row, and every so many after that.
  Raster every(int rows) const {
    return {data, width, divide_up(height, rows), stride * static_cast<std::size_t>(rows),
            on_device};
  }

  /// From its first byte to its last.
  std::size_t bytes(std::size_t pixel_bytes) const {
    return height == 0 ? 0
                       : stride * static_cast<std::size_t>(height - 1) +
                             pixel_bytes * static_cast<std::size_t>(width);
  }
};

/// A sensor's pose relative to a grid point near it, which keeps floats precise anywhere.
struct GridPose {
  Int3 origin;
  Float3 position;
  Float3 x_axis, y_axis, z_axis;

  GPBLOX_PORTABLE Float3 to_sensor(Int3 point) const {
    const Float3 offset = (point - origin).cast<float>() - position;
    return {dot(x_axis, offset), dot(y_axis, offset), dot(z_axis, offset)};
  }

  GPBLOX_PORTABLE Int3 nearest_to(Float3 in_sensor) const {
    return origin + nearest_point(position + x_axis * in_sensor.x + y_axis * in_sensor.y +
                                  z_axis * in_sensor.z);
  }
};

struct Pinhole {
  float fx, fy, cx, cy;

  /// The point at depth 1 that appears at (u, v).
  GPBLOX_PORTABLE Float3 ray(float u, float v) const {
    return {(u - cx) * (1 / fx), (v - cy) * (1 / fy), 1};
  }
};

enum class TrainingRule { kRobust, kPaper };

struct DepthJob {
  Raster depth;
  bool float_depth;  ///< Else 16-bit.
  float units_per_voxel;
  float min_depth, max_depth;  ///< In the image's own units.
  Raster color;                ///< 8-bit RGB, of any size.
  Raster labels;               ///< 16-bit, of any size.
  Pinhole camera;
  GridPose pose;
  TrainingRule rule;
  float voxel_m;
  float truncation;
  int reach;         ///< Points this many steps from a hit are trained: (frame size − 1)/2.
  float free_range;  ///< Free space is recorded out to this depth.
  int tile_bits;     ///< Squares of 2^tile_bits pixels a side share a plane. At most 2.

  GPBLOX_PORTABLE int tile() const { return 1 << tile_bits; }
  /// Of whole tiles, of which there is at least one.
  GPBLOX_PORTABLE int tile_columns() const { return depth.width >> tile_bits; }
  GPBLOX_PORTABLE int tile_rows() const { return depth.height >> tile_bits; }
  GPBLOX_PORTABLE float tile_centre(int index) const {
    return static_cast<float>(index << tile_bits) + 0.5F * static_cast<float>(tile() - 1);
  }
};

struct ReturnTally {
  std::int64_t used;
  std::int64_t out_of_range;  ///< The others gave no return.
};

}  // namespace gpblox::kernels
