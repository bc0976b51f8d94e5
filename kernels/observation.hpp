// From a point's sums to what the GP is trained on. Lengths are in voxels.
#pragma once

#include "kernels/leaf_jobs.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::kernels {

/// How a point's statistics become a GP observation. Lengths are in voxels.
struct ObservationModel {
  float prior_mean;
  float unit_noise;   ///< σ², the variance of an observation of weight 1.
  float noise_floor;  ///< Variance that no amount of data removes.
  float band;         ///< Points farther than this from the surface are not trained on,
  float min_weight;   ///< nor are those with less evidence than this.
  float free_space_gain;
  float max_free_weight = HUGE_VALF;  ///< Free space outweighs no more evidence than this.
  float sensor_noise = 0;             ///< Variance of one frame's observation of weight 1.
};

/// Moments, rounded to floats.
struct PointSums {
  float weight, distance, square;

  GPBLOX_PORTABLE static PointSums of(const Moments& sums) {
    return {static_cast<float>(sums.weight), static_cast<float>(sums.distance),
            static_cast<float>(sums.square)};
  }

  /// The weighted mean of the point's observations, and their variance about it.
  GPBLOX_PORTABLE float mean() const { return distance * share() * (1 / kDistanceScale); }
  GPBLOX_PORTABLE float spread() const {
    return max(square * share() * (1 / kDistanceScale) - mean() * mean(), 0.0F);
  }
  GPBLOX_PORTABLE float mean_or_nan() const { return select(weight > 0, mean(), NAN); }
  GPBLOX_PORTABLE float share() const { return 1 / max(weight, 1.0F); }
};

/// The squared error to expect of a point's mean, from the variance of its observations and their
/// total weight. The constants were fitted on simulated rooms; see docs/method.md.
GPBLOX_PORTABLE float expected_error(float spread, float weight, float sensor_noise) {
  const float per_weight = 1 / (max(weight, 0.0F) + 0.05F);
  // Noise averages out. The first few observations have no spread yet, so the sensor model speaks
  // for them; their weight falls with range as the sensor's deviation grows.
  const float noise = (0.2F * spread + sensor_noise * (0.07F + per_weight)) * per_weight;
  // A large spread means that views disagree, as at an edge, and more of them will not mend that.
  return noise + 0.02F * spread * spread;
}

GPBLOX_PORTABLE TrainingPoint training_point(const ObservationModel& model, std::int32_t packed,
                                             const PointSums& sums) {
  return {packed, sums.mean() - model.prior_mean,
          model.noise_floor + model.unit_noise * kWeightScale * sums.share(),
          expected_error(sums.spread(), sums.weight / kWeightScale, model.sensor_noise)};
}

}  // namespace gpblox::kernels
