// Whether a frame shows that something has gone.
//
// That a ray passed through a thing's voxel proves little: a pole may stand beside the ray, and a
// table top may lie between two of a lidar's rings. A ray must pass through the very place of the
// returns, or rays must pass on both sides, closer together than the thing was seen to be long.
#pragma once

#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// How far a surface is known to run through a place, along each of the world's axes.
struct Spans {
  /// Two bits to an axis, for 0, 10, 20 and 40 cm.
  std::uint8_t bits = 0;

  int code(int axis) const { return bits >> 2 * axis & 3; }
  /// How many axes it runs along: one for a rod, and more for a sheet.
  int axes() const { return min(code(0), 1) + min(code(1), 1) + min(code(2), 1); }
  float metres(int axis) const {
    return code(axis) == 0 ? 0 : 0.05F * static_cast<float>(1 << code(axis));
  }
  void raise(int axis, int to) {
    bits = static_cast<std::uint8_t>(bits + (max(to - code(axis), 0) << 2 * axis));
  }

  /// For a return with no other near it, which any rays around it may clear.
  static Spans of_stray() { return {0x3F}; }
};

/// A box, with its centre given from the sensor along the world's axes.
struct Place {
  Float3 centre;
  Float3 half_size;
};

/// Raises `known` to what the frame shows around one of its own returns.
Spans spans_at(const RangeImage& image, Float3 offset, Spans known);

/// Whether one of the frame's returns is on something wide and high enough to have an inside.
bool is_broad(const RangeImage& image, Float3 offset);

/// Whether one of a lidar's returns has no other near it.
bool is_stray(const RangeImage& image, Float3 offset);

/// A quick look, which holds wherever sees_through() does.
bool looks_past(const RangeImage& image, const Place& place);

bool sees_through(const RangeImage& image, const Place& place, Spans spans);

}  // namespace gpblox::kernels
