#pragma once

#include "kernels/grid.hpp"
#include "kernels/span.hpp"

namespace gpblox::kernels {

/// Points to ask about, wherever they are and as the caller keeps them.
struct Positions {
  const void* data = nullptr;
  std::size_t count = 0;
  std::size_t stride = sizeof(Double3);
  bool are_floats = false;  ///< Else doubles.
  bool on_device = false;
  double scale = 1;  ///< To voxels.
  bool planar = false;

  static Positions of(Span<const Double3> in_voxels) {
    return {in_voxels.data(), in_voxels.size()};
  }

  GPBLOX_PORTABLE Double3 operator[](std::size_t index) const {
    const char* at = static_cast<const char*>(data) + index * stride;
    Double3 point = are_floats ? reinterpret_cast<const Float3*>(at)->cast<double>()
                               : *reinterpret_cast<const Double3*>(at);
    if (planar) point.z = 0;
    return point * scale;
  }

  /// At most `most` of them, from `first` on.
  Positions part(std::size_t first, std::size_t most) const {
    Positions some = *this;
    some.data = static_cast<const char*>(data) + first * stride;
    some.count = min(most, count - first);
    return some;
  }
};

}  // namespace gpblox::kernels
