// What one frame does to one voxel of the obstacle layer. Every back end follows these rules, with
// correctly rounded operations alone, and so keeps the same obstacles.
#pragma once

#include "kernels/obstacles/facet_fit.hpp"
#include "kernels/obstacles/tally.hpp"
#include "kernels/sight/visibility.hpp"

namespace gpblox::kernels {

/// Each change adds one to a time, so those within a millisecond count as the same.
constexpr Time kSameTime = 1000;
/// A stamp that is behind by no more than this is that of a late frame.
constexpr Time kMostLateness = 5'000'000;

struct Sighting {
  /// The standard deviation of returns that agree with no surface is at least this, in voxels.
  static constexpr float kLeastLoneDeviation = 0.1F;
  /// An obstacle is measured at its first hits, when returns disagree with it, and at every so
  /// many.
  static constexpr int kHitsPerMeasure = 8;
  /// A thing may prove broad for so long after it came. Any later, its shadow would fall on space
  /// that has been seen since.
  static constexpr Time kArrivalTime = 3'000'000;

  /// What became of an obstacle that the frame did not hit.
  struct Pass {
    bool is_counted, is_cleared;
    bool is_news;   ///< A teammate would see a difference.
    bool is_spent;  ///< It is to be dropped.
  };

  /// What the frame adds to an obstacle's counts.
  struct Evidence {
    int passes, misses;
  };

  RangeImage image;
  int count;  ///< It stands for so many like frames.
  Time time;
  bool is_late;  ///< The map has had a later frame.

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

  /// `was_seen` tells whether its voxel has ever been free.
  template <class Surface>
  GPBLOX_PORTABLE void add_returns(Obstacle& obstacle, Float3 corner, int bit, bool was_seen,
                                   const Extent& returns, Surface& surface) const {
    const bool is_new = !obstacle.stands();
    if (obstacle.needed == 0) obstacle.is_original = was_seen ? 0 : 1;
    // What stands without a count of its hits must not go with this one.
    if (!is_new && obstacle.hits == 0) obstacle.hits = Obstacle::kCountless;
    if (is_new) {
      obstacle.extent = returns;
      obstacle.spans = {};
      obstacle.is_broad = 0;
      obstacle.needed = Obstacle::kLeastPasses - 1;
    }
    const Float3 offset = corner + offset_of(bit).cast<float>() + returns.centre();
    const bool is_settled = obstacle.needed == Obstacle::kMostPasses;
    const bool is_due = obstacle.hits % kHitsPerMeasure == 0;
    const bool is_doubted = (obstacle.passes | obstacle.misses) != 0;
    const bool arrives = is_new || obstacle.passes != 0;
    if (is_new || is_due || is_doubted || (!is_settled && obstacle.spans.axes() < 2))
      measure(obstacle, offset, arrives || time < obstacle.came() + kArrivalTime);
    const bool is_point = all(returns.low[0] == returns.high[0], returns.low[1] == returns.high[1],
                              returns.low[2] == returns.high[2]);
    obstacle.is_stray =
        is_new && obstacle.spans.bits == 0 && is_point && is_stray(image, offset) ? 1 : 0;
    if (is_narrow(obstacle)) obstacle.aspect.pin_to(image);
    const Extent before = obstacle.extent;
    obstacle.extent.extend(returns);
    obstacle.is_recounted = is_late && time > obstacle.time - Obstacle::kRecountTime ? 1 : 0;
    obstacle.time = max(obstacle.time + 1, time);
    if (arrives) obstacle.arrival = Arrival::of(obstacle.time, image.lens, offset);
    obstacle.is_waived = 0;
    obstacle.hits = static_cast<std::uint16_t>(min(obstacle.hits + count, Obstacle::kCountless));
    obstacle.needed = min(obstacle.needed + count, Obstacle::kMostPasses) & 7;
    obstacle.passes = 0;
    obstacle.misses = 0;
    if (is_settled && !is_new && !is_due && before == obstacle.extent &&
        agrees_with_facet(obstacle, returns.centre()))
      return;
    fit_facet(surface, obstacle, bit, returns.centre());
    if (!obstacle.facet.exists()) doubt(obstacle, offset);
  }

  GPBLOX_PORTABLE Pass add_pass(Obstacle& obstacle, Float3 corner, int bit) const {
    if (max<int>(obstacle.passes, obstacle.misses) == Obstacle::kLastPass) return {};
    const bool is_earlier = is_before(obstacle.time);
    const bool stood = obstacle.stands();
    if (is_earlier && !(stood && time >= obstacle.came())) return {};
    const Evidence evidence = evidence_against(obstacle, place_of(obstacle, corner, bit));
    if ((evidence.passes | evidence.misses) == 0) return {};
    if (is_earlier) {  // It had gone for a while between its hits.
      ++obstacle.time;
      obstacle.come_anew();
      return {true, false, true, false};
    }
    const auto raised = [&](int old, int more) {
      return static_cast<std::uint8_t>(min(old + more * count, Obstacle::kLastPass));
    };
    obstacle.passes = raised(obstacle.passes, evidence.passes);
    obstacle.misses = raised(obstacle.misses, evidence.misses) & 0x7F;
    const bool is_cleared = stood && !obstacle.stands();
    // That outranks the hits that are known, and none that a teammate has made since.
    obstacle.time += is_cleared ? 1 : 0;
    const bool is_spent = all(!stood, obstacle.is_original == 0,
                              max<int>(obstacle.passes, obstacle.misses) == Obstacle::kLastPass);
    return {true, is_cleared, is_cleared, is_spent};
  }

  /// Whether a ray that crosses an obstacle's voxel shows nothing, as it may have gone by the
  /// thing.
  GPBLOX_PORTABLE bool is_undoubted(const Obstacle& obstacle) const {
    return obstacle.stands() && obstacle.passes == 0 && !is_before(obstacle.time);
  }

  /// Counts some voxels that the frame sees free, of which none has a full tally.
  GPBLOX_PORTABLE void add_space(Tally& tally, Mask free) const {
    if (free == 0) return;
    tally.add(free, count);
    tally.until = max(tally.until, time);
  }

  GPBLOX_PORTABLE void measure(Obstacle& obstacle, Float3 offset, bool is_arriving) const {
    const Spot spot = image.lens.spot_of(offset);
    obstacle.spans = spans_at(image, spot, offset, obstacle.spans);
    obstacle.aspect = Aspect::of(image, spot, offset);
    obstacle.is_wide = fills_the_gaps(image, spot) ? 1 : 0;
    if (!is_arriving || obstacle.is_broad != 0) return;
    const bool is_sheet = obstacle.spans.axes() >= (image.lens.planar ? 1 : 2);
    if (is_sheet || (obstacle.is_wide != 0 && is_broad(image, offset))) obstacle.is_broad = 1;
  }

  GPBLOX_SHARED Evidence evidence_against(const Obstacle& obstacle, const Place& place) const {
    const Spot spot = image.lens.spot_of(place.centre);
    if (is_screened(image, spot, place)) return {};
    const int passes = passes_through(obstacle, spot, place);
    return {passes, passes == 0 ? misses_of(obstacle, spot, place) : 0};
  }

  /// A laser sees a pole as one return, so only a lidar's lone return is taken for dust or rain.
  GPBLOX_PORTABLE bool is_dust(const Obstacle& obstacle) const {
    return obstacle.is_stray != 0 && image.lens.height > 1;
  }
  GPBLOX_PORTABLE bool is_narrow(const Obstacle& obstacle) const {
    return obstacle.is_wide == 0 && !is_dust(obstacle);
  }

  GPBLOX_SHARED int misses_of(const Obstacle& obstacle, Spot spot, const Place& place) const {
    const Aspect& aspect = obstacle.aspect;
    if (!(is_dust(obstacle) ? aspect.is_of(image) : aspect.is_like(image, place.centre)) ||
        !misses(image, spot, place, aspect, is_narrow(obstacle)))
      return 0;
    return is_narrow(obstacle) ? 1 : is_dust(obstacle) ? Obstacle::kMostMisses / 2 : 2;
  }

  /// A stray return is most likely dust or a mixed echo, so it goes at the first ray through it, or
  /// in two frames whose rays go by on all sides.
  GPBLOX_SHARED int passes_through(const Obstacle& obstacle, Spot spot, const Place& place) const {
    if (!seeing::range_past(image, spot, place)) return 0;
    // What filled the gaps between this sensor's rays cannot lie between them now.
    const bool would_be_hit = obstacle.is_wide != 0 && obstacle.aspect.is_like(image, place.centre);
    Spans spans = obstacle.spans;
    for (int axis = 0; axis < 3 && would_be_hit; ++axis) spans.raise(axis, 1);
    const bool is_passed = sees_through(image, spot, place, spans);
    if (obstacle.is_stray == 0) return is_passed ? 1 : 0;
    if (is_passed) return Obstacle::kLeastPasses;
    // A laser sees a pole as one return, so there it takes that ray.
    const bool is_gone =
        image.lens.height > 1 && sees_through(image, spot, place, Spans::of_stray());
    return is_gone ? Obstacle::kLeastPasses - 1 : 0;
  }

  /// Gives an obstacle with no facet the variance of a return at this offset from the sensor.
  GPBLOX_PORTABLE void doubt(Obstacle& obstacle, Float3 offset) const {
    const float deviation = max(image.deviation(length_of(offset)), kLeastLoneDeviation);
    obstacle.variance = CoarseVariance::of(deviation * deviation + image.position_variance +
                                           image.turn_variance * dot(offset, offset));
  }
};

}  // namespace gpblox::kernels
