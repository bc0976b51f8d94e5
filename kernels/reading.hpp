// From the GP's posterior in voxels to what users are told.
#pragma once

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels {

/// The map is unknown farther than this, in voxels, from every training point.
constexpr float kKnownRadius = 1;

struct Calibration {
  float voxel_m;
  /// The variance that users get is a sum, in voxels²:
  float gp_share;  ///< of the GP's,
  float scatter_share;  ///< of the nearby points' scatter,
  float slope_share;  ///< of the squared amount by which the gradient's length is not 1,
  float floor;  ///< and a constant.
};

GPBLOX_PORTABLE float variance_m2(const Prediction& posterior, const Calibration& calibration) {
  const float slope_error = std::sqrt(dot(posterior.gradient, posterior.gradient)) - 1;
  return (calibration.gp_share * posterior.variance + calibration.scatter_share * posterior.scatter +
          calibration.slope_share * slope_error * slope_error + calibration.floor) *
         calibration.voxel_m * calibration.voxel_m;
}

/// In metres; all NaN where the map is unknown.
struct Reading {
  float distance;
  float variance;
  Float3 gradient;
};

GPBLOX_PORTABLE Reading reading_of(const Prediction& posterior, const Calibration& calibration) {
  if (!(posterior.gap <= kKnownRadius)) return {NAN, NAN, {NAN, NAN, NAN}};
  return {posterior.mean * calibration.voxel_m, variance_m2(posterior, calibration), posterior.gradient};
}

}  // namespace gpblox::kernels
