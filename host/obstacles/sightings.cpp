// Adding a frame to the obstacle layer, and taking one out again.
#include "host/obstacles/editing.hpp"
#include "host/obstacles/fused_surface.hpp"
#include "host/obstacles/layer.hpp"
#include "host/obstacles/shadows.hpp"
#include "kernels/sight/visibility.hpp"

namespace gpblox::host {
namespace {

using kernels::bit_of;
using kernels::block_of;
using kernels::BlockMask;
using kernels::Extent;
using kernels::for_each_bit;
using kernels::offset_of;
using kernels::only;
using kernels::RangeImage;

/// The standard deviation of returns that agree with no surface is at least this, in voxels.
constexpr float kLeastLoneDeviation = 0.1F;

/// An obstacle is measured at its first hits, when returns disagree with it, and at every so many.
constexpr int kHitsPerMeasure = 8;

/// What a frame does to one chunk.
struct Job {
  Mask hit = 0;                     ///< Blocks with returns,
  const BlockMask* hits = nullptr;  ///< the next of them in the Sight,
  const Extent* extents = nullptr;  ///< and its first voxel there.
  Mask shaded = 0;
  bool is_near_hits = false;

  Mask news = 0;
  std::vector<BlockMask> cleared;
};

/// Adds the chunks in which the frame may see free space, by halving cubes.
// NOLINTNEXTLINE(misc-no-recursion): at most eight levels.
void find_open_chunks(const RangeImage& image, Int3 first, int chunks, ChunkJobs<Job>& jobs) {
  if (!may_reach(image, first * kChunkSide, chunks * kChunkSide, image.free_range)) return;
  if (chunks == 1) jobs[first];
  for (int corner = 0; corner < 8 && chunks > 1; ++corner)
    find_open_chunks(image, first + kernels::cube_corner(corner) * (chunks / 2), chunks / 2, jobs);
}

ChunkJobs<Job> jobs_for(const ObstacleTree& tree, const kernels::Sight& sight) {
  ChunkJobs<Job> jobs;
  const Extent* extents = sight.hits.cells.data();
  for (const BlockMask& block : sight.hits.blocks) {
    Job& job = jobs[block_of(block.key)];
    if (job.hit == 0) job = {0, &block, extents, 0, true, 0, {}};
    job.hit |= only(bit_of(block.key));
    extents += kernels::count_bits(block.mask);
  }
  const RangeImage& image = sight.image;
  // A camera's range is along z, so the corners of its view are farther.
  const float reach = image.free_range * (image.lens.spherical ? 1.0F : 2.0F);
  int half = 1;
  while (static_cast<float>((half - 1) * kChunkSide) < reach) half *= 2;
  if (reach > 0)
    find_open_chunks(image, (image.lens.pose.origin >> kChunkBits) - kernels::splat(half), 2 * half,
                     jobs);
  if (image.max_range > image.free_range) {
    tree.for_each(
        [&](Int3 first, int side) { return may_reach(image, first, side, image.max_range); },
        [&](const Chunk& chunk) { jobs[chunk.key()]; });
  }
  return jobs;
}

/// Those of some blocks that rays may reach.
Mask reached(const RangeImage& image, const Chunk& chunk, Mask blocks) {
  constexpr int kSide = kernels::kBlockSide;
  Mask found = 0;
  for (int corner = 0; corner < 8; ++corner) {
    const Int3 low = kernels::cube_corner(corner) * 2;
    const Mask some = blocks & kernels::cube(low, 2);
    if (some == 0 ||
        !may_reach(image, first_point(chunk.block_key(bit_of(low))), 2 * kSide, image.max_range))
      continue;
    for_each_bit(some, [&](int bit) {
      if (may_reach(image, first_point(chunk.block_key(bit)), kSide, image.max_range))
        found |= only(bit);
    });
  }
  return found;
}

/// One frame's work on one block.
class Sighting {
 public:
  Sighting(const ObstacleLayer::Frame& frame, Time time, const Map& sums, Job& job,
           ObstacleBlock& block)
      : image_(frame.sight.image),
        count_(frame.count),
        time_(time),
        surface_(sums, block.key),
        job_(job),
        block_(block),
        corner_(image_.lens.offset_to(first_point(block.key))) {
    if ((job.hit & only(bit_of(block.key))) == 0) return;
    hit_ = job.hits++->mask;
    extents_ = std::exchange(job.extents, job.extents + kernels::count_bits(hit_));
  }

  void add_returns() {
    block_.hold(block_.present | hit_);
    for_each_hit([&](int bit, Obstacle& obstacle, const Extent& returns) {
      const bool is_new = !obstacle.is_live();
      if (is_new) {
        obstacle.extent = returns;
        obstacle.spans = {};
        obstacle.needed = Obstacle::kLeastPasses - 1;
      }
      const Float3 offset = corner_ + offset_of(bit).cast<float>() + returns.centre();
      const bool is_settled = obstacle.needed == Obstacle::kMostPasses;
      const bool is_due = obstacle.hits % kHitsPerMeasure == 0;
      if (is_new || is_due || (!is_settled && obstacle.spans.axes() < 2))
        obstacle.spans = spans_at(image_, offset, obstacle.spans);
      obstacle.is_stray = is_new && obstacle.spans.bits == 0 && returns.low == returns.high &&
                          is_stray(image_, offset);
      const Extent before = obstacle.extent;
      obstacle.extent.extend(returns);
      obstacle.time = std::max(obstacle.time + (is_new ? 1 : 0), time_);
      obstacle.hits =
          static_cast<std::uint16_t>(std::min(obstacle.hits + count_, Obstacle::kCountless));
      obstacle.needed = std::min(obstacle.needed + count_, Obstacle::kMostPasses) & 0x7F;
      obstacle.passes = 0;
      if (is_settled && !is_new && !is_due && before == obstacle.extent &&
          FusedSurface::agrees(obstacle, returns.centre()))
        return;
      surface_.fit(obstacle, bit, returns.centre());
      if (!obstacle.facet.exists()) doubt(obstacle, offset);
    });
  }

  void add_passes() {
    Mask spent = 0;
    for_each_missed([&](int bit, Obstacle& obstacle, const kernels::Place& place) {
      const bool was_live = obstacle.is_live();
      const int evidence = was_live ? evidence_against(obstacle, place)
                                    : static_cast<int>(looks_past(image_, place));
      if (evidence == 0) return;
      const int passes = std::min(obstacle.passes + evidence * count_, Obstacle::kLastPass);
      if (!was_live && passes == Obstacle::kLastPass) spent |= only(bit);
      obstacle.passes = static_cast<std::uint8_t>(passes);
      changed_ = true;
      if (was_live) block_.seen |= only(bit);  // So that it casts a shadow if it is hit again.
      if (!was_live || obstacle.is_live()) return;
      // It outranks the hits that are known, and none that a teammate has made since.
      ++obstacle.time;
      cleared_ |= only(bit);
    });
    block_.hold(block_.present & ~spent);
  }

  void add_space(Mask shadow, bool is_reached) {
    const Mask wanted = ~block_.live() & (~block_.seen | block_.hidden | shadow);
    const Mask free = is_reached && wanted != 0 ? free_points(image_, block_.key) & wanted : 0;
    const Mask uncovered = is_after_frame(block_.hidden_at) ? free & ~block_.hidden : free;
    is_news_ |= block_.set_hidden((block_.hidden | (shadow & block_.seen)) & ~uncovered, time_);
    is_news_ |= (free & ~block_.seen) != 0;
    block_.seen |= free;
  }

  void remove_returns() {
    for_each_hit([&](int bit, Obstacle& obstacle, const Extent& returns) {
      if (obstacle.hits != Obstacle::kCountless)
        obstacle.hits = static_cast<std::uint16_t>(std::max(obstacle.hits - count_, 0));
      if (!obstacle.is_live()) return;
      // Earlier hits may have been cleared since, but a lone hit is known by its very box.
      const bool is_alone = obstacle.needed < Obstacle::kMostPasses &&
                            obstacle.needed == Obstacle::kLeastPasses - 1 + count_;
      if (is_alone && obstacle.extent == returns) obstacle.hits = 0;
      ++obstacle.time;
      refit(obstacle, bit);
    });
    if (!job_.is_near_hits) return;
    // Teammates' frames, and those of a version 1 map, are not counted, but the sums have them.
    for_each_bit(block_.live(), [&](int bit) {
      if (block_.at(bit).hits == 0 && !surface_.vouches_for(block_.at(bit), bit)) strike_out(bit);
    });
  }

  /// It is not known which frames counted as passes. So only what has been cleared loses one, and
  /// it comes back by the same test that cleared it.
  void remove_passes() {
    for_each_missed([&](int /*bit*/, Obstacle& obstacle, const kernels::Place& place) {
      if (obstacle.is_live() || obstacle.needed == 0 || obstacle.hits == 0) return;
      const int passes = std::max(obstacle.passes - count_, 0);
      const bool comes_back = passes < obstacle.needed;
      if (!(comes_back ? evidence_against(obstacle, place) > 0 : looks_past(image_, place))) return;
      obstacle.passes = static_cast<std::uint8_t>(passes);
      obstacle.time += comes_back ? 1 : 0;
      changed_ = true;
      is_news_ |= comes_back;
    });
  }

  /// Free voxels are not counted, so those of the frame go unless the sums vouch for them.
  void remove_space() {
    const Mask own = block_.seen == 0 ? 0 : block_.seen & free_points(image_, block_.key);
    const Mask lost = own == 0 ? 0 : own & ~surface_.free_points(1);
    block_.seen &= ~lost;
    is_news_ |= block_.set_hidden(block_.hidden | lost, time_) || lost != 0;
  }

  /// Returns whether the block has changed.
  bool finish() {
    if (cleared_ != 0) job_.cleared.push_back({block_.key, cleared_});
    is_news_ |= (hit_ | cleared_) != 0;
    if (is_news_) job_.news |= only(bit_of(block_.key));
    return is_news_ || changed_;
  }

 private:
  bool is_after_frame(Time time) const { return time > time_ + ObstacleLayer::kSameTime; }

  template <class Visit>
  void for_each_hit(Visit visit) {
    for_each_bit(hit_ & block_.present,
                 [&](int bit) { visit(bit, block_.at(bit), extents_[kernels::rank(hit_, bit)]); });
  }

  /// A frame says nothing about what was hit after it.
  template <class Visit>
  void for_each_missed(Visit visit) {
    for_each_bit(block_.present & ~hit_, [&](int bit) {
      Obstacle& obstacle = block_.at(bit);
      if (is_after_frame(obstacle.time)) return;
      visit(bit, obstacle,
            {corner_ + offset_of(bit).cast<float>() + obstacle.extent.centre(),
             obstacle.extent.half_size()});
    });
  }

  /// In passes. A stray return is most likely dust or a mixed echo, so it goes at the first ray
  /// through it, or in two frames whose rays go by on all sides.
  int evidence_against(const Obstacle& obstacle, const kernels::Place& place) const {
    const bool is_passed = sees_through(image_, place, obstacle.spans);
    if (obstacle.is_stray == 0) return is_passed ? 1 : 0;
    if (is_passed) return Obstacle::kLeastPasses;
    // A laser sees a pole as one return, so there it takes that ray.
    const bool is_gone =
        image_.lens.height > 1 && sees_through(image_, place, kernels::Spans::of_stray());
    return is_gone ? Obstacle::kLeastPasses - 1 : 0;
  }

  void doubt(Obstacle& obstacle, Float3 offset) const {
    const float deviation =
        std::max(image_.deviation(std::sqrt(dot(offset, offset))), kLeastLoneDeviation);
    obstacle.variance = CoarseVariance::of(deviation * deviation);
  }

  void refit(Obstacle& obstacle, int bit) {
    surface_.fit(obstacle, bit, obstacle.extent.centre());
    if (!obstacle.facet.exists()) doubt(obstacle, corner_ + offset_of(bit).cast<float>());
  }

  void strike_out(int bit) {
    block_.at(bit).strike_out();
    cleared_ |= only(bit);
  }

  const RangeImage& image_;
  const int count_;
  const Time time_;
  FusedSurface surface_;
  Job& job_;
  ObstacleBlock& block_;
  const Float3 corner_;  ///< From the sensor to the block's first point.
  Mask hit_ = 0;
  const Extent* extents_ = nullptr;
  Mask cleared_ = 0;
  bool is_news_ = false;
  bool changed_ = false;
};

ObstacleLayer::Outcome outcome_of(const ChunkJobs<Job>& jobs) {
  ObstacleLayer::Outcome outcome;
  for (const auto& [key, job] : jobs.all()) {
    if (job.news != 0) outcome.news.push_back({key, job.news});
    outcome.cleared.insert(outcome.cleared.end(), job.cleared.begin(), job.cleared.end());
  }
  return outcome;
}

}  // namespace

ObstacleLayer::Outcome ObstacleLayer::add(const Frame& frame, const Map& sums) {
  const Time time = frame.time;
  clock_ = std::max(clock_, time) + 2;  // Clearing, and bringing back, each add one to a time.
  ChunkJobs<Job> jobs = jobs_for(tree_, frame.sight);
  const kernels::PointSet shadow = shadows_cast(tree_, frame.sight);
  for (const BlockMask& block : shadow.blocks())
    jobs[block_of(block.key)].shaded |= only(bit_of(block.key));
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Job& job) {
    const Mask open = reached(frame.sight.image, chunk, chunk.unsettled() | job.shaded);
    return chunk.edited(open | job.hit | job.shaded, [&](ObstacleBlock& block) {
      const Mask own = only(bit_of(block.key));
      Sighting sighting(frame, time, sums, job, block);
      sighting.add_returns();
      if ((open & own) != 0) sighting.add_passes();
      sighting.add_space((job.shaded & own) != 0 ? shadow.mask_of(block.key) : 0,
                         (open & own) != 0);
      return sighting.finish();
    });
  });
  return outcome_of(jobs);
}

ObstacleLayer::Outcome ObstacleLayer::remove(const Frame& frame, const Map& sums) {
  const Time time = frame.time;
  clock_ = std::max(clock_, time) + 2;  // Clearing, and bringing back, each add one to a time.
  ChunkJobs<Job> jobs = jobs_for(tree_, frame.sight);
  for (const BlockMask& block : frame.sight.hits.blocks) {
    for_each_in_box(block_of(block.key - kernels::splat(1)),
                    block_of(block.key + kernels::splat(1)),
                    [&](Int3 chunk) { jobs[chunk].is_near_hits = true; });
  }
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Job& job) {
    return chunk.edited(chunk.used() | job.hit, [&](ObstacleBlock& block) {
      Sighting sighting(frame, time, sums, job, block);
      sighting.remove_returns();
      sighting.remove_passes();
      sighting.remove_space();
      return sighting.finish();
    });
  });
  Outcome outcome = outcome_of(jobs);

  const kernels::PointSet lifted = shadows_lifted(tree_, frame.sight.image, outcome.cleared);
  const std::vector<BlockMask> news = edit_blocks(lifted.blocks(), [&](ObstacleBlock& block) {
    return block.set_hidden(block.hidden & ~(lifted.mask_of(block.key) & block.seen), time);
  });
  outcome.news.insert(outcome.news.end(), news.begin(), news.end());
  return outcome;
}

}  // namespace gpblox::host
