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

/// The returns in one voxel. Once cleared it stays for a while, so that teammates hear of that, and
/// so that it can come back if the frames that cleared it are removed.
struct Obstacle {
  /// It takes this many frames to clear what was hit once, and one more for each further hit, up to
  /// the most. So a passer-by leaves a short trail, and a wall outlasts a few bad poses.
  static constexpr int kLeastPasses = 3;
  static constexpr int kMostPasses = 6;
  /// So many frames that miss it clear it too, or fewer if they could not well have missed it.
  static constexpr int kMostMisses = 14;
  /// After so many of either it is dropped for good.
  static constexpr int kLastPass = 120;
  /// A count of hits that has reached this stays there.
  static constexpr int kCountless = 0xFFFF;

  Time time = 0;  ///< Of its latest hit; 0 if it was taken from a surface.
  Extent extent{};
  std::uint16_t hits = 0;  ///< Frames, so that it can go with the last of them.
  Facet facet;
  CoarseVariance variance;
  Spans spans;
  std::uint8_t passes = 0;   ///< Frames that have seen through it since its latest hit,
  std::uint8_t needed : 6;   ///< and how many clear it.
  std::uint8_t is_wide : 1;  ///< From its aspect, it fills the gaps between the sensor's rays.
  std::uint8_t is_stray : 1;
  Aspect aspect{};          ///< At one of its latest hits.
  std::uint8_t misses = 0;  ///< Since its latest hit.

  GPBLOX_PORTABLE bool is_live() const { return passes < needed && misses < kMostMisses; }

  /// Whether all the frames that this map counted in it have been removed. Then it stands only if
  /// the sums show a surface, which may be a teammate's.
  bool is_withdrawn() const { return hits == 0 && passes == 0 && time != 0; }

  /// Clears it in a way that no removal undoes.
  void strike_out() {
    passes = 0;
    needed = 0;
    ++time;
  }
};

static_assert(sizeof(Obstacle) == 32);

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
