// What one frame does to one voxel of the obstacle layer. Every back end follows these rules, with
// correctly rounded operations alone, and so keeps the same obstacles.
#pragma once

#include "kernels/obstacles/facet_fit.hpp"
#include "kernels/sight/visibility.hpp"

namespace gpblox::kernels {

/// Each change adds one to a time, so those within a millisecond count as the same.
constexpr Time kSameTime = 1000;

/// What is known of the free space in a block.
struct BlockSpace {
  Mask seen = 0;       ///< Voxels that have been seen to be free,
  Mask hidden = 0;     ///< and those that cannot be trusted to be so any more.
  Time hidden_at = 0;  ///< When `hidden` last changed.

  /// Returns whether that is a change.
  GPBLOX_PORTABLE bool set_hidden(Mask voxels, Time time) {
    if (voxels == hidden) return false;
    hidden = voxels;
    hidden_at = max(hidden_at + 1, time);
    return true;
  }

  /// The voxels for which it matters whether a frame sees them free.
  GPBLOX_PORTABLE Mask in_question(Mask live, Mask shadow) const {
    return ~live & (~seen | hidden | shadow);
  }
};

struct Sighting {
  /// The standard deviation of returns that agree with no surface is at least this, in voxels.
  static constexpr float kLeastLoneDeviation = 0.1F;
  /// An obstacle is measured at its first hits, when returns disagree with it, and at every so
  /// many.
  static constexpr int kHitsPerMeasure = 8;

  /// What became of an obstacle that the frame did not hit.
  struct Pass {
    bool is_counted, is_cleared;
    bool is_seen_through;  ///< While it was live.
    bool is_spent;         ///< It is to be dropped.
  };

  /// What the frame adds to an obstacle's counts.
  struct Evidence {
    int passes, misses;
  };

  RangeImage image;
  int count;  ///< It stands for so many like frames.
  Time time;

  /// A frame says nothing about what happened after it.
  GPBLOX_PORTABLE bool is_before(Time other) const { return other > time + kSameTime; }

  /// For a cube of blocks.
  GPBLOX_PORTABLE Reach reach_of_blocks(Int3 first, int blocks) const {
    return reach_of(image, first_point(first), blocks * kBlockSide, image.max_range);
  }

  // Below, `corner` is from the sensor to the first point of the obstacle's block.

  GPBLOX_PORTABLE static Place place_of(const Obstacle& obstacle, Float3 corner, int bit) {
    return {corner + offset_of(bit).cast<float>() + obstacle.extent.centre(),
            obstacle.extent.half_size()};
  }

  template <class Surface>
  GPBLOX_PORTABLE void add_returns(Obstacle& obstacle, Float3 corner, int bit,
                                   const Extent& returns, Surface& surface) const {
    const bool is_new = !obstacle.is_live();
    if (is_new) {
      obstacle.extent = returns;
      obstacle.spans = {};
      obstacle.needed = Obstacle::kLeastPasses - 1;
    }
    const Float3 offset = corner + offset_of(bit).cast<float>() + returns.centre();
    const bool is_settled = obstacle.needed == Obstacle::kMostPasses;
    const bool is_due = obstacle.hits % kHitsPerMeasure == 0;
    const bool is_doubted = (obstacle.passes | obstacle.misses) != 0;
    if (is_new || is_due || is_doubted || (!is_settled && obstacle.spans.axes() < 2))
      measure(obstacle, offset);
    const bool is_point = all(returns.low[0] == returns.high[0], returns.low[1] == returns.high[1],
                              returns.low[2] == returns.high[2]);
    obstacle.is_stray =
        is_new && obstacle.spans.bits == 0 && is_point && is_stray(image, offset) ? 1 : 0;
    const Extent before = obstacle.extent;
    obstacle.extent.extend(returns);
    obstacle.time = max(obstacle.time + (is_new ? 1 : 0), time);
    obstacle.hits = static_cast<std::uint16_t>(min(obstacle.hits + count, Obstacle::kCountless));
    obstacle.needed = min(obstacle.needed + count, Obstacle::kMostPasses) & 0x3F;
    obstacle.passes = obstacle.misses = 0;
    if (is_settled && !is_new && !is_due && before == obstacle.extent &&
        agrees_with_facet(obstacle, returns.centre()))
      return;
    fit_facet(surface, obstacle, bit, returns.centre());
    if (!obstacle.facet.exists()) doubt(obstacle, offset);
  }

  GPBLOX_PORTABLE Pass add_pass(Obstacle& obstacle, Float3 corner, int bit) const {
    if (is_before(obstacle.time)) return {};
    const Place place = place_of(obstacle, corner, bit);
    const bool was_live = obstacle.is_live();
    const Evidence evidence =
        was_live ? evidence_against(obstacle, place) : lapse_of(obstacle, place);
    if ((evidence.passes | evidence.misses) == 0) return {};
    const auto raised = [&](int old, int more) {
      return static_cast<std::uint8_t>(min(old + more * count, Obstacle::kLastPass));
    };
    obstacle.passes = raised(obstacle.passes, evidence.passes);
    obstacle.misses = raised(obstacle.misses, evidence.misses);
    const bool is_cleared = was_live && !obstacle.is_live();
    // That outranks the hits that are known, and none that a teammate has made since.
    obstacle.time += is_cleared ? 1 : 0;
    return {true, is_cleared, was_live && evidence.passes != 0,
            !was_live && max(obstacle.passes, obstacle.misses) == Obstacle::kLastPass};
  }

  /// `free` has those of the voxels in question that the frame sees to be so. Returns whether a
  /// teammate would see a difference.
  GPBLOX_PORTABLE bool add_space(BlockSpace& space, Mask shadow, Mask free) const {
    const Mask uncovered = is_before(space.hidden_at) ? free & ~space.hidden : free;
    const bool is_news = (free & ~space.seen) != 0;
    const Mask hidden = (space.hidden | (shadow & space.seen)) & ~uncovered;
    space.seen |= free;
    return space.set_hidden(hidden, time) || is_news;
  }

  GPBLOX_PORTABLE void measure(Obstacle& obstacle, Float3 offset) const {
    const Spot spot = image.lens.spot_of(offset);
    obstacle.spans = spans_at(image, spot, offset, obstacle.spans);
    obstacle.aspect = Aspect::of(image, spot, offset);
    obstacle.is_wide = fills_the_gaps(image, spot) ? 1 : 0;
  }

  /// For one that is live.
  GPBLOX_SHARED Evidence evidence_against(const Obstacle& obstacle, const Place& place) const {
    const int passes = passes_through(obstacle, place);
    return {passes, passes == 0 ? misses_of(obstacle, place) : 0};
  }

  /// For one that has been cleared, and only counts towards being dropped.
  GPBLOX_SHARED Evidence lapse_of(const Obstacle& obstacle, const Place& place) const {
    const bool was_missed = obstacle.misses >= Obstacle::kMostMisses;
    if (was_missed) return {0, min(misses_of(obstacle, place), 1)};
    return {static_cast<int>(looks_past(image, place)), 0};
  }

  GPBLOX_SHARED int misses_of(const Obstacle& obstacle, const Place& place) const {
    // A laser sees a pole as one return, so only a lidar's lone return is taken for dust or rain.
    const bool is_dust = obstacle.is_stray != 0 && image.lens.height > 1;
    if (!(is_dust ? obstacle.aspect.is_of(image) : obstacle.aspect.is_like(image, place.centre)))
      return 0;
    const Miss miss = miss_of(image, place, obstacle.aspect, is_dust || obstacle.is_wide != 0);
    if (miss != Miss::kAllAround) return miss == Miss::kBySameRay ? 1 : 0;
    return is_dust ? Obstacle::kMostMisses / 2 : 2;
  }

  /// A stray return is most likely dust or a mixed echo, so it goes at the first ray through it, or
  /// in two frames whose rays go by on all sides.
  GPBLOX_SHARED int passes_through(const Obstacle& obstacle, const Place& place) const {
    const bool is_passed = sees_through(image, place, obstacle.spans);
    if (obstacle.is_stray == 0) return is_passed ? 1 : 0;
    if (is_passed) return Obstacle::kLeastPasses;
    // A laser sees a pole as one return, so there it takes that ray.
    const bool is_gone = image.lens.height > 1 && sees_through(image, place, Spans::of_stray());
    return is_gone ? Obstacle::kLeastPasses - 1 : 0;
  }

  /// Gives an obstacle with no facet the variance of a return at this offset from the sensor.
  GPBLOX_PORTABLE void doubt(Obstacle& obstacle, Float3 offset) const {
    const float deviation = max(image.deviation(length_of(offset)), kLeastLoneDeviation);
    obstacle.variance = CoarseVariance::of(deviation * deviation);
  }
};

}  // namespace gpblox::kernels
