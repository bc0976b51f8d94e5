// From a point's sums to what the GP is trained on. Lengths are in voxels.
#pragma once

#include "kernels/leaf_jobs.hpp"
#include "kernels/statistics.hpp"
#include "kernels/variance_model.hpp"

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

GPBLOX_PORTABLE TrainingPoint training_point(const ObservationModel& model, std::int32_t packed,
                                             const PointSums& sums) {
  const VarianceModel terms;
  const float weight = sums.weight / kWeightScale;
  return {packed, sums.mean() - model.prior_mean,
          model.noise_floor + model.unit_noise * kWeightScale * sums.share(),
          Scatter::of(terms.own_error(sums.spread(), weight, model.sensor_noise),
                      terms.per_view(weight))};
}

}  // namespace gpblox::kernels
