// From the nearest obstacle and the voxels around to what a planner is told. Positions are in
// voxels. `Voxels` has at(point), which gives the BlockMasks of that voxel alone.
#pragma once

#include "kernels/obstacles/chunk_image.hpp"
#include "kernels/obstacles/primitive.hpp"
#include "kernels/reading.hpp"

namespace gpblox::kernels {

enum class Space : std::uint8_t { kUnknown, kFree, kOccupied };

/// In metres.
struct ClearanceReading {
  float distance;
  float variance;
  Float3 gradient;
  Space space;

  GPBLOX_PORTABLE static ClearanceReading off_the_grid() { return {NAN, 0, {}, Space::kUnknown}; }
};

/// What a query asks, besides where.
struct ClearanceRules {
  Calibration calibration;
  bool is_signed;
  const Primitive* fixtures;
  int fixture_count;
};

struct Verdict {
  Space space;
  bool is_behind;  ///< The nearest obstacle, as seen from free space.
};

// In voxels from an obstacle.

/// This near is occupied from any side, which takes in the scatter of its returns.
constexpr float kSkin = 0.3F;
/// So is this far behind it, so that no walk in steps of a voxel gets through.
constexpr float kThickness = 1.05F;
/// Beyond this, the voxel's own state decides.
constexpr float kVicinity = 1.8F;

/// So near a fixture is occupied, for the same reason as kThickness.
constexpr float kFixtureSkin = 0.5F;

/// Whether there is a free voxel within so many steps.
template <class Voxels>
GPBLOX_SHARED bool reaches_free(Voxels& voxels, Double3 position, Float3 step, int steps) {
  for (int i = 1; i <= steps; ++i) {
    if (voxels.at(nearest_point(position + step.cast<double>() * i)).free() != 0) return true;
  }
  return false;
}

/// For a position within an obstacle's box, which has no direction from it.
template <class Voxels>
GPBLOX_SHARED Float3 towards_free(Voxels& voxels, Double3 position, bool planar) {
  const Int3 point = nearest_point(position);
  const Int3 most{1, 1, planar ? 0 : 1};
  Float3 sum{};
  for_each_in_box(Int3{} - most, most, [&](Int3 step) {
    if (voxels.at(point + step).free() != 0 || voxels.at(point + step * 2).free() != 0)
      sum = sum + step.cast<float>();
  });
  return dot(sum, sum) > 0 ? sum * (1 / length_of(sum)) : Float3{1, 0, 0};
}

/// `nearest` is null if there is none.
template <class Voxels>
GPBLOX_SHARED Verdict judge(Voxels& voxels, Double3 position, const NearestObstacle* nearest) {
  const BlockMasks here = voxels.at(nearest_point(position));
  const float distance = nearest != nullptr ? length_of(nearest->bearing.offset) : HUGE_VALF;
  if (distance > kSkin && here.free() != 0) return {Space::kFree, false};
  if (distance > kVicinity) return {here.live != 0 ? Space::kOccupied : Space::kUnknown, false};

  const auto& [offset, height] = nearest->bearing;
  const Facet& facet = nearest->obstacle.facet;
  const bool is_behind =
      here.free() == 0 &&
      (facet.exists()
           ? height < 0
           : distance > 0 && !reaches_free(voxels, position, offset * (1 / distance), 2));
  if (distance <= kSkin || (is_behind && distance <= kThickness))
    return {Space::kOccupied, is_behind};

  // Rays vouch for no voxel that touches a surface, but a plane does for the space between them.
  // A sheet has nothing occupied behind it, so it takes up its whole voxel.
  const Float3 normal = facet.normal();
  const bool faces_free =
      height > 0.9F * distance && here.hidden == 0 && reaches_free(voxels, position, normal, 3);
  if (here.live == 0) return {faces_free ? Space::kFree : Space::kUnknown, false};
  const bool is_solid =
      faces_free && !reaches_free(voxels, position - offset.cast<double>(), normal * -1.0F, 3);
  return {is_solid ? Space::kFree : Space::kOccupied, is_behind};
}

/// For a position that is not free: whether it lies behind its nearest obstacle, however far.
template <class Voxels>
GPBLOX_SHARED bool is_deep_behind(Voxels& voxels, Double3 position,
                                  const NearestObstacle& nearest) {
  const auto& [offset, height] = nearest.bearing;
  const float distance = length_of(offset);
  if (nearest.obstacle.facet.exists() && (height >= 0 || height < -distance / 2)) return height < 0;
  // At an edge, the side from which it was seen tells.
  const Double3 foot = position - offset.cast<double>();
  return !reaches_free(voxels, foot, offset * (1 / distance), 2) &&
         reaches_free(voxels, foot, offset * (-1 / distance), 3);
}

template <class Voxels>
GPBLOX_SHARED ClearanceReading clearance_to(const NearestObstacle* nearest, Voxels& voxels,
                                            Double3 position, const ClearanceRules& rules,
                                            bool planar) {
  const Calibration& calibration = rules.calibration;
  auto [space, is_behind] = judge(voxels, position, nearest);
  if (nearest == nullptr) return {HUGE_VALF, 0, {}, space};
  if (rules.is_signed && space != Space::kFree && length_of(nearest->bearing.offset) > kThickness)
    is_behind = is_deep_behind(voxels, position, *nearest);

  const float side = is_behind ? -1 : 1;
  const float distance = length_of(nearest->bearing.offset);
  Float3 gradient = nearest->obstacle.facet.normal();
  if (distance > 1e-3F) {
    gradient = nearest->bearing.offset * (side / distance);
  } else if (!nearest->obstacle.facet.exists()) {
    gradient = towards_free(voxels, position, planar);
  }
  const VarianceModel terms;
  const float per_view =
      terms.per_view(terms.weight_per_hit * static_cast<float>(nearest->obstacle.hits));
  const float variance = nearest->obstacle.variance.value() + calibration.view_error * per_view;
  return {side * distance * calibration.voxel_m, in_m2(variance + calibration.floor, calibration),
          gradient, space};
}

/// `nearest` is null if there is no obstacle.
template <class Voxels>
GPBLOX_SHARED ClearanceReading clearance_of(Voxels& voxels, Double3 position,
                                            const NearestObstacle* nearest,
                                            const ClearanceRules& rules, bool planar) {
  ClearanceReading reading = clearance_to(nearest, voxels, position, rules, planar);
  for (int i = 0; i < rules.fixture_count; ++i) {
    const auto [distance, gradient] = rules.fixtures[i].distance_to(position);
    if (distance <= kFixtureSkin) reading.space = Space::kOccupied;
    if (distance * rules.calibration.voxel_m < reading.distance)
      reading = {distance * rules.calibration.voxel_m, 0, gradient, reading.space};
  }
  return reading;
}

}  // namespace gpblox::kernels
