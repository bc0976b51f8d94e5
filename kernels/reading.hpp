// From the GP's posterior in voxels to what users are told.
#pragma once

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels {

struct Calibration {
  float voxel_m;
  bool calibrated;  ///< Else the variance is the GP's own.
  float scale;
  float floor;  ///< In voxels².
};

/// The squared error to expect, in voxels².
GPBLOX_PORTABLE float expected_variance(const Prediction& posterior) {
  // A true distance has a slope of 1, so any other betrays a rounded edge. The GP's variance is
  // far too large between good points, and counts only as it grows away from them.
  const float slope_error = std::sqrt(dot(posterior.gradient, posterior.gradient)) - 1;
  return posterior.scatter + 0.22F * slope_error * slope_error +
         0.012F * posterior.variance * posterior.variance;
}

GPBLOX_PORTABLE float in_m2(float variance, const Calibration& calibration) {
  return variance * calibration.scale * calibration.voxel_m * calibration.voxel_m;
}

GPBLOX_PORTABLE float variance_m2(const Prediction& posterior, const Calibration& calibration) {
  return in_m2(calibration.calibrated ? expected_variance(posterior) + calibration.floor
                                      : posterior.variance,
               calibration);
}

/// A surface is cut where this does not hold. `max_variance` is the GP's, in voxels².
GPBLOX_PORTABLE bool is_sure(const Prediction& posterior, float max_variance) {
  return posterior.variance <= max_variance && posterior.gap <= kKnownRadius;
}

GPBLOX_PORTABLE Float3 normal_of(const Prediction& posterior) {
  const float length = length_of(posterior.gradient);
  return length > 0 ? posterior.gradient * (1 / length) : posterior.gradient;
}

/// In metres; all NaN where the map is unknown.
struct Reading {
  float distance;
  float variance;
  Float3 gradient;

  GPBLOX_PORTABLE static Reading unknown() { return {NAN, NAN, {NAN, NAN, NAN}}; }
};

GPBLOX_PORTABLE Reading reading_of(const Prediction& posterior, const Calibration& calibration) {
  if (!(posterior.gap <= kKnownRadius)) return Reading::unknown();
  return {posterior.mean * calibration.voxel_m, variance_m2(posterior, calibration),
          posterior.gradient};
}

}  // namespace gpblox::kernels
