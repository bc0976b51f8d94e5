#pragma once

#include "apps/io/ply_file.hpp"

namespace gpblox::apps {

struct SurfaceScore {
  /// Distances from our surface to the truth.
  double accuracy_m;
  double median_accuracy_m;
  /// The mean distance from the truth to our surface.
  double completeness_m;
  /// The share of each that is within the threshold of the other.
  double precision;
  double recall;

  double f_score() const {
    return precision + recall > 0 ? 2 * precision * recall / (precision + recall) : 0;
  }
};

/// Meshes are sampled evenly by area, and distances to them are exact. Throws InputError.
SurfaceScore score_surface(const Geometry& ours, const Geometry& truth, double threshold_m);

}  // namespace gpblox::apps
