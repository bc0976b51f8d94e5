// From the GP's posterior in voxels to what users are told.
#pragma once

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels {

/// The map is unknown farther than this, in voxels, from every training point.
constexpr float kKnownRadius = 1;

struct Calibration {
  float voxel_m;
};

/// In metres; all NaN where the map is unknown.
struct Reading {
  float distance;
  float variance;
  Float3 gradient;
};

GPBLOX_PORTABLE Reading reading_of(const Prediction& posterior, const Calibration& calibration) {
  if (!(posterior.gap <= kKnownRadius)) return {NAN, NAN, {NAN, NAN, NAN}};
  const float voxel_m = calibration.voxel_m;
  return {posterior.mean * voxel_m, posterior.variance * voxel_m * voxel_m, posterior.gradient};
}

}  // namespace gpblox::kernels
