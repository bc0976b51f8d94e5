// What the obstacle layer keeps of one voxel. Lengths are in voxels.
#pragma once

#include <array>
#include <cstdint>

#include "kernels/sight/missing.hpp"

namespace gpblox::kernels {

/// Orders sightings: microseconds if frames have times, else a count. It is never negative.
using Time = std::int64_t;

/// The plane of the fused surface through an obstacle, where the two agree. It places the obstacle
/// more finely than its own returns can, as it is the mean of many.
struct Facet {
  static constexpr float kSteps = 127;

  std::array<std::int8_t, 3> direction{};  ///< Towards free space; all zero if there is no plane.
  std::int8_t shift = 0;  ///< Of the plane from the centre of the obstacle's box, along that.

  GPBLOX_PORTABLE bool exists() const { return (direction[0] | direction[1] | direction[2]) != 0; }
  GPBLOX_PORTABLE Float3 normal() const {
    const Float3 raw = Int3{direction[0], direction[1], direction[2]}.cast<float>();
    return raw * (1 / std::sqrt(max(dot(raw, raw), 1.0F)));
  }
};

/// A variance from 2⁻²⁴ to 2⁸, in eight steps to the octave.
struct CoarseVariance {
  static constexpr int kFirstStep = 8 * (127 - 24);

  std::uint8_t step = 0;

  GPBLOX_PORTABLE static CoarseVariance of(float variance) {
    return {static_cast<std::uint8_t>(clamp((bit_cast<int>(variance) >> 20) - kFirstStep, 0, 255))};
  }
  GPBLOX_PORTABLE float value() const {
    return bit_cast<float>((kFirstStep + step) << 20 | 1 << 19);
  }
};

/// When a thing came into a voxel, and how it then lay to the sensor. Its shadow follows from that.
struct Arrival {
  static constexpr int kTickBits = 10;  ///< A tick is about a millisecond.

  std::uint32_t tick = 0;                  ///< The low bits.
  std::array<std::int8_t, 3> direction{};  ///< From the sensor, in Facet::kSteps.
  std::uint8_t range_step : 7;             ///< Eight to the octave, from one voxel.
  std::uint8_t is_sparse : 1;              ///< It was seen by a lidar with rings.

  GPBLOX_PORTABLE static Arrival of(Time time, const Lens& lens, Float3 offset) {
    const float length = max(length_of(offset), 1.0F);
    const auto part = [&](int axis) {
      return static_cast<std::int8_t>(std::floor(offset[axis] / length * Facet::kSteps + 0.5F));
    };
    Arrival arrival{
        static_cast<std::uint32_t>(time >> kTickBits), {part(0), part(1), part(2)}, 0, 0};
    arrival.range_step = min((bit_cast<int>(length) >> 20) - 8 * 127, 127) & 0x7F;
    arrival.is_sparse = lens.spherical && !lens.planar ? 1 : 0;
    return arrival;
  }

  float range() const { return bit_cast<float>((8 * 127 + range_step) << 20); }
};

/// The returns in one voxel. Once cleared it stays for a while, so that teammates hear of that, and
/// so that it can come back if the frames that cleared it are removed.
struct Obstacle {
  /// It takes this many frames to clear what was hit once, and one more for each further hit, up to
  /// the most. So a passer-by leaves a short trail, and a wall outlasts a few bad poses.
  static constexpr int kLeastPasses = 3;
  static constexpr int kMostPasses = 6;
  /// So many frames that miss it clear it too, or fewer if they could not well have missed it.
  static constexpr int kMostMisses = 14;
  /// After so many of either it is dropped for good, unless it is original.
  static constexpr int kLastPass = 120;
  /// A count of hits that has reached this stays there.
  static constexpr int kCountless = 0xFFFF;
  static constexpr Time kRecountTime = 1'000'000;

  Time time = 0;  ///< Of its latest hit; 0 if it was taken from a surface.
  Extent extent{};
  std::uint16_t hits = 0;  ///< Frames, so that it can go with the last of them.
  Facet facet;
  CoarseVariance variance;
  Spans spans;
  std::uint8_t passes = 0;       ///< Frames that have seen through it since its latest hit,
  std::uint8_t needed : 3;       ///< and how many clear it.
  std::uint8_t is_waived : 1;    ///< The user has declared its place free since its latest hit.
  std::uint8_t is_original : 1;  ///< Its voxel had not been seen free when it was first hit.
  std::uint8_t is_broad : 1;     ///< It is on something that is large enough to have an inside.
  std::uint8_t is_wide : 1;      ///< From its aspect, it fills the gaps between the sensor's rays.
  std::uint8_t is_stray : 1;
  Aspect aspect{};          ///< At one of its latest hits.
  std::uint8_t misses : 7;  ///< Since its latest hit.
  /// Its passes were wiped by a late frame of this map, from within kRecountTime of `time`.
  std::uint8_t is_recounted : 1;
  Arrival arrival{};

  /// Whether frames have it there,
  GPBLOX_PORTABLE bool stands() const { return passes < needed && misses < kMostMisses; }
  /// and whether a planner is told so.
  GPBLOX_PORTABLE bool is_live() const { return stands() && is_waived == 0; }

  /// To the tick. One that has stood for over 50 days seems to have come later.
  GPBLOX_PORTABLE Time came() const {
    const Time now = time >> Arrival::kTickBits;
    const std::uint32_t age = static_cast<std::uint32_t>(now) - arrival.tick;
    return (now - age) * (1 << Arrival::kTickBits);
  }
  /// For when it is no longer known to have stood since it came.
  GPBLOX_PORTABLE void come_anew() {
    arrival.tick = static_cast<std::uint32_t>(time >> Arrival::kTickBits);
  }
};

static_assert(sizeof(Obstacle) == 40);

/// How a position lies to an obstacle.
struct Bearing {
  Float3 offset;  ///< From the obstacle's nearest point.
  float height;   ///< Above its facet, or 0 if it has none.
};

struct NearestObstacle {
  Obstacle obstacle;
  Bearing bearing;
};

/// `position` is from the obstacle's grid point. With a facet, the obstacle is its box pressed flat
/// onto that plane.
GPBLOX_SHARED Bearing bearing_of(const Obstacle& obstacle, Float3 position) {
  const Float3 normal = obstacle.facet.normal();
  const Float3 half = obstacle.extent.half_size();
  const float shift = static_cast<float>(obstacle.facet.shift) / Facet::kSteps;
  const Float3 from_centre = position - obstacle.extent.centre();
  const float height = obstacle.facet.exists() ? dot(normal, from_centre) - shift : 0;
  const Float3 foot = from_centre - normal * height;
  const Float3 aside = foot - Float3{clamp(foot.x, -half.x, half.x), clamp(foot.y, -half.y, half.y),
                                     clamp(foot.z, -half.z, half.z)};
  return {normal * (height - dot(normal, aside)) + aside, height};
}

}  // namespace gpblox::kernels
