// From the GP's posterior in voxels to what users are told.
#pragma once

#include "kernels/leaf_jobs.hpp"
#include "kernels/variance_model.hpp"

namespace gpblox::kernels {

struct Calibration {
  float voxel_m;
  bool calibrated;  ///< Else the variance is the GP's own.
  float scale;
  float floor;  ///< In voxels², as is the next.
  /// What one view's pose and calibration are off by; see VarianceModel.
  float view_error;
};

GPBLOX_PORTABLE float in_m2(float variance, const Calibration& calibration) {
  return variance * calibration.scale * calibration.voxel_m * calibration.voxel_m;
}

GPBLOX_PORTABLE float variance_m2(const Prediction& posterior, const Calibration& calibration) {
  if (!calibration.calibrated) return in_m2(posterior.variance, calibration);
  return in_m2(posterior.scatter +
                   VarianceModel().shape_error(posterior.gradient, posterior.variance) +
                   calibration.view_error * posterior.per_view + calibration.floor,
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
