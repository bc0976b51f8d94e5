#pragma once

#include "kernels/grid.hpp"

namespace gpblox::kernels {

/// All that lies within a radius of a box. A sphere has a box of no size, and a capsule one of no
/// width.
struct Primitive {
  struct Distance {
    float value;  ///< Negative inside.
    Float3 gradient;
  };

  Double3 centre;
  Float3 x_axis, y_axis, z_axis;
  Float3 half_size;
  float radius;

  GPBLOX_PORTABLE Distance distance_to(Double3 position) const {
    const Float3 offset = (position - centre).cast<float>();
    const Float3 local{dot(x_axis, offset), dot(y_axis, offset), dot(z_axis, offset)};
    const Float3 excess =
        Float3{std::abs(local.x), std::abs(local.y), std::abs(local.z)} - half_size;
    Float3 away{max(excess.x, 0.0F), max(excess.y, 0.0F), max(excess.z, 0.0F)};
    float length = length_of(away);
    if (length > 0) {
      away = away * (1 / length);
    } else {
      length = max(excess.x, max(excess.y, excess.z));
      away = length == excess.x   ? Float3{1, 0, 0}
             : length == excess.y ? Float3{0, 1, 0}
                                  : Float3{0, 0, 1};
    }
    const auto along = [](float side, float part) { return side < 0 ? -part : part; };
    return {length - radius, x_axis * along(local.x, away.x) + y_axis * along(local.y, away.y) +
                                 z_axis * along(local.z, away.z)};
  }

  /// How far it reaches from its centre along a direction of unit length.
  GPBLOX_PORTABLE float reach_along(Float3 direction) const {
    return std::abs(dot(x_axis, direction)) * half_size.x +
           std::abs(dot(y_axis, direction)) * half_size.y +
           std::abs(dot(z_axis, direction)) * half_size.z + radius;
  }

  /// Whether a segment comes within some distance. That is convex along it, so this bisects.
  bool is_near(Double3 from, Double3 to, float within) const {
    const Float3 way = (to - from).cast<float>();
    double share = 0.5;
    for (int halvings = 1; halvings <= 20; ++halvings) {
      const double rest = 1.0 / (1 << halvings);
      const Distance here = distance_to(from + (to - from) * share);
      if (here.value <= within) return true;
      const float slope = dot(here.gradient, way);
      if (here.value - std::abs(slope) * rest > within) return false;
      share += slope < 0 ? rest / 2 : -rest / 2;
    }
    return false;
  }
};

}  // namespace gpblox::kernels
