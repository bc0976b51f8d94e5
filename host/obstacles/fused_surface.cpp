#include "host/obstacles/fused_surface.hpp"

#include "kernels/reading.hpp"

namespace gpblox::host {
namespace {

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

}  // namespace

inline kernels::Moments FusedSurface::sums_at(Int3 offset) {
  const Int3 step = kernels::block_of(offset);
  const int side = step.x + 2 * step.y + 3 * step.z;
  const auto number = static_cast<std::size_t>(side < 0 ? 3 - side : side);
  if ((found_ >> number & 1) == 0) blocks_[number] = map_.geometry_sums().find_block(key_ + step);
  found_ |= 1U << number;
  return blocks_[number] == nullptr ? kernels::Moments{}
                                    : blocks_[number]->at(kernels::bit_of(offset));
}

void FusedSurface::read_own_means() {
  has_means_ = true;
  means_.fill(NAN);
  sums_at({});
  if (blocks_[0] == nullptr) return;
  blocks_[0]->for_each(blocks_[0]->present, [&](int bit, const kernels::Moments& sums) {
    means_[static_cast<std::size_t>(bit)] = kernels::select(sums.weight > 0, mean_of(sums), NAN);
  });
}

inline float FusedSurface::mean_at(Int3 offset) {
  if (((offset.x | offset.y | offset.z) & ~3) == 0) return distance(kernels::bit_of(offset));
  const kernels::Moments sums = sums_at(offset);
  return kernels::select(sums.weight > 0, mean_of(sums), NAN);
}

bool FusedSurface::agrees(const Obstacle& obstacle, Float3 returns) {
  const Facet& facet = obstacle.facet;
  const Float3 direction =
      Int3{facet.direction[0], facet.direction[1], facet.direction[2]}.cast<float>();
  const float height =
      dot(direction, returns - obstacle.extent.centre()) - static_cast<float>(facet.shift);
  return facet.exists() && std::abs(height) <= kAgreement * Facet::kSteps;
}

void FusedSurface::fit(Obstacle& obstacle, int bit, Float3 returns) {
  obstacle.facet = {};
  const Int3 offset = kernels::offset_of(bit);
  const float mean = distance(bit);
  // The gradient cannot carry a farther point to the returns.
  if (!(std::abs(mean) < kMaxMean)) return;
  float slopes[3] = {};
  GPBLOX_UNROLL
  for (int axis = 0; axis < 3; ++axis) {
    if (axis == map_.dimensions()) break;
    const float before = mean_at(offset - kernels::unit(axis));
    const float after = mean_at(offset + kernels::unit(axis));
    const bool has_before = std::abs(before) < kMaxMean;
    const bool has_after = std::abs(after) < kMaxMean;
    if (has_before == has_after && !(has_before && std::abs(before - 2 * mean + after) <= kMaxBend))
      return;
    slopes[axis] = !has_before  ? after - mean
                   : !has_after ? mean - before
                                : 0.5F * (after - before);
  }
  const Float3 gradient{slopes[0], slopes[1], slopes[2]};
  const float slope = std::sqrt(dot(gradient, gradient));
  if (!(std::abs(slope - 1) <= kMaxSlopeError)) return;
  const kernels::Moments sums = sums_at(offset);
  const float spread = spread_of(sums, mean);
  const float tolerance = std::min(kAgreement + 3 * std::sqrt(spread), kMostAgreement);
  const float shift = -(mean + dot(gradient, obstacle.extent.centre())) / slope;
  if (std::abs(mean + dot(gradient, returns)) > tolerance * slope ||
      std::abs(shift) > kMostAgreement)
    return;

  const auto in_steps = [](float value) {
    return static_cast<std::int8_t>(std::floor(value * Facet::kSteps + 0.5F));
  };
  obstacle.facet = {
      {in_steps(gradient.x / slope), in_steps(gradient.y / slope), in_steps(gradient.z / slope)},
      in_steps(shift)};
  const float scatter =
      expected_error(spread, static_cast<float>(sums.weight) / kernels::kWeightScale,
                     map_.observations().sensor_noise);
  obstacle.variance =
      CoarseVariance::of(kernels::expected_variance({mean, 0, gradient, 0, scatter}));
}

Mask FusedSurface::free_points(int slack) {
  Mask free = 0;
  const Int3 first = kernels::first_point(key_);
  const Int3 last = first + kernels::splat(kernels::kBlockSide - 1);
  const Int3 around = kernels::splat(slack);
  for_each_in_box((first - around) >> 1, (last + around) >> 1, [&](Int3 cell) {
    const Mask points = cube(cell * 2 - around - first, kernels::kFreeCellSide + 2 * slack);
    if ((points & ~free) == 0) return;
    if (map_.free_space().at(cell).weight > 0) free |= points;
  });
  kernels::for_each_bit(~free,
                        [&](int bit) { free |= static_cast<Mask>(distance(bit) > 0.5F) << bit; });
  return free;
}

}  // namespace gpblox::host
