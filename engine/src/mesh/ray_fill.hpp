#pragma once

#include <optional>

#include "gpblox/ray_cast.hpp"

namespace gpblox {

struct RayGuess {
  RayHit hit;
  /// Then it will do as it is. Otherwise its variance and label will, but not its depth and normal.
  bool is_smooth;
};

/// Most pixels are far smaller than a voxel. This gives one from the two or four pixels that are
/// `stride` from it and on the grid of twice that, if those lie close together on one surface.
std::optional<RayGuess> hit_between(const std::vector<RayHit>& image, const RayCastOptions& options,
                                    float voxel_m, int u, int v, int stride);

}  // namespace gpblox
