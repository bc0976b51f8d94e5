#pragma once

#include <optional>

#include "host/exec/executor.hpp"

namespace gpblox::host {

struct RayGuess {
  RayHit hit;
  /// A smooth guess is the answer. Any other gives the variance and label, and must be traced.
  bool is_smooth;
};

/// Most pixels are far smaller than a voxel. This gives one from the two or four pixels that are
/// `stride` from it and on the grid of twice that, if those lie close together on one surface.
std::optional<RayGuess> hit_between(const RayHit* image, const kernels::RayView& view, int u, int v,
                                    int stride);

}  // namespace gpblox::host
