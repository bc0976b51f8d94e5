#pragma once

#include <optional>

#include "gpblox/ray_cast.hpp"

namespace gpblox {

/// Most pixels are far smaller than a voxel. This gives one from the two or four pixels that are
/// `stride` from it and on the grid of twice that, if those lie within a voxel on one smooth
/// surface.
std::optional<RayHit> hit_between(const std::vector<RayHit>& image, const RayCastOptions& options,
                                  float voxel_m, int u, int v, int stride);

}  // namespace gpblox
