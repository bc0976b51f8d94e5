// The plane of the fused surface at an obstacle. It comes from the means that train the GP and not
// from the posterior, so it needs no solve.
#pragma once

#include "kernels/observation.hpp"
#include "kernels/obstacles/obstacle.hpp"
#include "kernels/reading.hpp"

namespace gpblox::kernels {

/// A plane's distances have a slope of 1 and do not bend. Beyond these limits the sums show an
/// edge, or something thinner than a voxel.
constexpr float kMaxSlopeError = 0.25F;
constexpr float kMaxBend = 0.4F;

/// Returns agree with a plane within this distance, plus three deviations of the views that made
/// it, up to the most. What stands farther out is a thing of its own.
constexpr float kAgreement = 0.25F;
constexpr float kMostAgreement = 0.65F;

/// No true distance at a point next to the surface is larger. Such a mean says "nothing near".
constexpr float kMaxMean = 2;

/// Whether `returns` lie so near an obstacle's facet that fit_facet() would surely keep one.
GPBLOX_SHARED bool agrees_with_facet(const Obstacle& obstacle, Float3 returns) {
  const Facet& facet = obstacle.facet;
  const Float3 direction =
      Int3{facet.direction[0], facet.direction[1], facet.direction[2]}.cast<float>();
  const float height =
      dot(direction, returns - obstacle.extent.centre()) - static_cast<float>(facet.shift);
  return facet.exists() && std::abs(height) <= kAgreement * Facet::kSteps;
}

/// Gives an obstacle the surface's plane and variance if that passes near `returns`, a position
/// from its grid point. Otherwise it is left with no facet.
///
/// `surface` has sums_at() and mean_at() for offsets from the block's first point, up to a step
/// beyond it, and also dimensions() and sensor_noise().
template <class Surface>
GPBLOX_SHARED void fit_facet(Surface& surface, Obstacle& obstacle, int bit, Float3 returns) {
  obstacle.facet = {};
  const Int3 offset = offset_of(bit);
  const float mean = surface.mean_at(offset);
  // The gradient cannot carry a farther point to the returns.
  if (!(std::abs(mean) < kMaxMean)) return;
  float slopes[3] = {};
  GPBLOX_UNROLL
  for (int axis = 0; axis < 3; ++axis) {
    if (axis == surface.dimensions()) break;
    const float before = surface.mean_at(offset - unit(axis));
    const float after = surface.mean_at(offset + unit(axis));
    const bool has_before = std::abs(before) < kMaxMean;
    const bool has_after = std::abs(after) < kMaxMean;
    if (has_before == has_after && !(has_before && std::abs(before - 2 * mean + after) <= kMaxBend))
      return;
    slopes[axis] = !has_before  ? after - mean
                   : !has_after ? mean - before
                                : 0.5F * (after - before);
  }
  const Float3 gradient{slopes[0], slopes[1], slopes[2]};
  const float slope = length_of(gradient);
  if (!(std::abs(slope - 1) <= kMaxSlopeError)) return;
  const PointSums sums = surface.sums_at(offset);
  const float spread = sums.spread();
  const float tolerance = min(kAgreement + 3 * std::sqrt(spread), kMostAgreement);
  const float shift = -(mean + dot(gradient, obstacle.extent.centre())) / slope;
  if (std::abs(mean + dot(gradient, returns)) > tolerance * slope ||
      std::abs(shift) > kMostAgreement)
    return;

  const auto rounded = [](float value) {
    return static_cast<std::int8_t>(std::floor(value * Facet::kSteps + 0.5F));
  };
  obstacle.facet = {
      {rounded(gradient.x / slope), rounded(gradient.y / slope), rounded(gradient.z / slope)},
      rounded(shift)};
  const VarianceModel terms;
  obstacle.variance = CoarseVariance::of(
      terms.own_error(spread, sums.weight / kWeightScale, surface.sensor_noise()) +
      terms.shape_error(gradient, 0));
}

}  // namespace gpblox::kernels
