// The constants of the calibrated variance that are not settings, and their terms, in voxels.
// docs/method.md gives the reasons, and `gpblox_study fit-variance` fits them again.
#pragma once

#include <cmath>
#include <cstdint>

#include "kernels/grid.hpp"

namespace gpblox::kernels {

/// A point's *spread* is the variance of its observations, and its *weight* their sum: 1 for each
/// frame that sees it head-on from two metres. The sensor's noise is the variance of such a frame.
struct VarianceModel {
  /// Of the spread over the weight: noise that averages out.
  float averaging = 0.2F;
  /// Of the sensor's noise over the weight. The first few observations have no spread yet. A lone
  /// one's deviation grows with range as its weight falls, so the noise also counts over the weight
  /// squared.
  float first_frames = 0.07F;
  /// Of the spread squared, in 1/voxel²: views that disagree here, as at an edge.
  float conflict = 0.02F;
  /// Of (|∇f| − 1)², in voxels²: a rounded edge.
  float slope = 0.25F;
  /// Of the GP's variance squared, in 1/voxel². It is far too large between good points, and
  /// counts only as it grows away from them.
  float extrapolation = 0.04F;

  /// One view's error from poses and calibration, in voxels², is `shared` times the map's median
  /// spread to the power `shared_power`. That is under 1, as frames that disagree by much more than
  /// a voxel no longer meet in a point.
  float shared = 0.25F;
  float shared_power = 0.333F;
  /// That error fades in as the spread outgrows the sensor's noise. It is at half strength when the
  /// spread's standard deviation is this many times the sensor's.
  float onset = 2.3F;
  /// Neighbouring frames share those errors, so a point has the root of its weight in independent
  /// views, and never more than this.
  float most_views = 8;

  /// Keeps the terms finite for a point of no weight.
  float least_weight = 0.05F;
  /// The weight that a frame which hits an obstacle is taken to have.
  float weight_per_hit = 0.25F;
  /// A frame whose pose moves a point by this much, in metres, has half its weight there.
  float halving_pose_error_m = 0.01F;

  /// The squared error to expect of a point's mean, from its own sums alone.
  GPBLOX_PORTABLE float own_error(float spread, float weight, float sensor_noise) const {
    const float per_weight = 1 / (max(weight, 0.0F) + least_weight);
    return (averaging * spread + sensor_noise * (first_frames + per_weight)) * per_weight +
           conflict * spread * spread;
  }

  GPBLOX_PORTABLE float per_view(float weight) const {
    return std::sqrt(1 / (max(weight, 0.0F) + least_weight) + 1 / (most_views * most_views));
  }

  /// The squared error of the posterior's shape.
  GPBLOX_PORTABLE float shape_error(Float3 gradient, float gp_variance) const {
    const float slope_error = std::sqrt(dot(gradient, gradient)) - 1;
    return slope * slope_error * slope_error + extrapolation * gp_variance * gp_variance;
  }

  float view_error(float median_spread, float sensor_noise) const {
    const double odds = std::pow(median_spread / (onset * onset * sensor_noise + 1e-20), 4);
    if (odds < 0.01) return 0;
    return static_cast<float>(shared * std::pow(median_spread, shared_power) / (1 + 1 / odds));
  }
};

/// A training point has room for one float, so the lowest ten bits of its own error carry its
/// per_view(). That changes the error by a part in eight thousand.
struct Scatter {
  static constexpr std::int32_t kViewBits = 1023;
  static constexpr float kViewStep = 1.0F / 128;

  GPBLOX_PORTABLE static float of(float own_error, float per_view) {
    const auto steps = static_cast<std::int32_t>(min(per_view / kViewStep + 0.5F, 1023.0F));
    return bit_cast<float>((bit_cast<std::int32_t>(own_error) & ~kViewBits) | steps);
  }

  /// In units of kViewStep.
  GPBLOX_PORTABLE static float view_steps(float scatter) {
    return static_cast<float>(bit_cast<std::int32_t>(scatter) & kViewBits);
  }
};

}  // namespace gpblox::kernels
