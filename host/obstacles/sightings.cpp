// Adding a frame to the obstacle layer, and taking one out again.
#include "host/obstacles/fused_surface.hpp"
#include "host/obstacles/layer.hpp"

namespace gpblox::host {
namespace {

using kernels::bit_of;
using kernels::block_of;
using kernels::BlockMask;
using kernels::Extent;
using kernels::for_each_bit;
using kernels::offset_of;
using kernels::only;

using Job = SightingJob;

/// The blocks that rays may reach, and those others whose obstacles may have been missed.
struct Reached {
  Mask by_rays = 0, without_rays = 0;
};

Reached reached(const kernels::Sighting& frame, const Chunk& chunk, Mask blocks) {
  using kernels::Reach;
  Reached found;
  for (int corner = 0; corner < 8; ++corner) {
    const Int3 low = kernels::cube_corner(corner) * 2;
    const Mask some = blocks & kernels::cube(low, 2);
    if (some == 0) continue;
    const Reach most = frame.reach_of_blocks(chunk.block_key(bit_of(low)), 2);
    if (most == Reach::kNone) continue;
    for_each_bit(most == Reach::kRay ? some : some & chunk.image().paged, [&](int bit) {
      const Reach reach = frame.reach_of_blocks(chunk.block_key(bit), 1);
      if (reach == Reach::kRay && most == Reach::kRay) {
        found.by_rays |= only(bit);
      } else if (reach != Reach::kNone) {
        found.without_rays |= only(bit) & chunk.image().paged;
      }
    });
  }
  return found;
}

/// One frame's work on one block.
class BlockSighting {
 public:
  BlockSighting(const kernels::Sighting& frame, const FusedSurface& surface, Job& job,
                ObstacleBlock& block)
      : frame_(frame),
        surface_(surface),
        job_(job),
        block_(block),
        corner_(frame_.image.lens.offset_to(first_point(block.key))) {
    if ((job.hit & only(bit_of(block.key))) == 0) return;
    hit_ = job.hits++->mask;
    extents_ = std::exchange(job.extents, job.extents + kernels::count_bits(hit_));
  }

  /// `seen` has the voxels that have ever been free.
  void add_returns(Mask seen) {
    block_.hold(block_.present | hit_);
    for_each_hit([&](int bit, Obstacle& obstacle, const Extent& returns) {
      frame_.add_returns(obstacle, corner_, bit, (seen & only(bit)) != 0, returns, surface_);
    });
  }

  void add_passes() {
    Mask spent = 0;
    for_each_bit(block_.present & ~hit_, [&](int bit) {
      const kernels::Sighting::Pass pass = frame_.add_pass(block_.at(bit), corner_, bit);
      changed_ |= pass.is_counted;
      is_news_ |= pass.is_news;
      if (pass.is_cleared) cleared_ |= only(bit);
      if (pass.is_spent) spent |= only(bit);
    });
    if (spent == 0) return;
    block_.hold(block_.present & ~spent);
    block_.dropped_until = std::max(block_.dropped_until, frame_.time);
  }

  void add_space() {
    Mask wanted = ~block_.tally.full();
    const Obstacle* next = block_.cells.data();
    for_each_bit(block_.present, [&](int bit) {
      wanted &= ~(static_cast<Mask>(frame_.is_undoubted(*next++)) << bit);
    });
    const Mask free = wanted != 0 ? free_points(frame_.image, block_.key) & wanted : 0;
    frame_.add_space(block_.tally, free);
    is_news_ |= free != 0;
  }

  void remove_returns() {
    Mask gone = 0;
    for_each_hit([&](int bit, Obstacle& obstacle, const Extent& /*returns*/) {
      // Its hit may have been counted in a cell that has been dropped since.
      const bool is_counted =
          frame_.time > block_.dropped_until || !frame_.is_before(obstacle.came());
      if (!is_counted || obstacle.hits == 0 || obstacle.hits == Obstacle::kCountless) return;
      obstacle.hits = static_cast<std::uint16_t>(std::max(obstacle.hits - frame_.count, 0));
      if (frame_.is_late) obstacle.is_recounted = 0;
      if (!obstacle.stands()) return;
      ++obstacle.time;
      if (obstacle.hits == 0) gone |= only(bit);
      if (frame_.time <= obstacle.came() + (1 << kernels::Arrival::kTickBits)) obstacle.come_anew();
      refit(obstacle, bit);
    });
    cleared_ |= gone;
    block_.hold(block_.present & ~gone);
  }

  /// An obstacle loses what this frame would count against it, unless a late hit is sure to have
  /// wiped that. Else a loop closure would take each pass away as it adds it again.
  void remove_passes(std::optional<Time> late_before) {
    Mask unfounded = 0;
    for_each_bit(block_.present & ~hit_, [&](int bit) {
      Obstacle& obstacle = block_.at(bit);
      if ((obstacle.passes | obstacle.misses) == 0 || frame_.is_before(obstacle.time)) return;
      if (obstacle.is_recounted != 0 &&
          (!late_before || *late_before < obstacle.time - 2 * Obstacle::kRecountTime))
        return;
      const auto [passes, misses] =
          frame_.evidence_against(obstacle, kernels::Sighting::place_of(obstacle, corner_, bit));
      if ((passes | misses) == 0) return;
      const bool stood = obstacle.stands();
      const bool is_from_surface = obstacle.time <= 1;
      changed_ = true;
      const auto lowered = [&](int old, int less) {
        return static_cast<std::uint8_t>(std::max(old - less * frame_.count, 0));
      };
      obstacle.passes = lowered(obstacle.passes, passes);
      obstacle.misses = lowered(obstacle.misses, misses) & 0x7F;
      if (stood == obstacle.stands()) return;
      ++obstacle.time;
      is_news_ = true;
      // Only a cell that was cleared outlasts its last hit.
      if (obstacle.hits == 0 && !is_from_surface) unfounded |= only(bit);
    });
    block_.hold(block_.present & ~unfounded);
  }

  /// A frame that is not `counted_here` may be in another robot's tally, or at another time.
  void remove_space(bool is_counted_here) {
    const Mask counted = block_.tally.any() | block_.marked(Mark::Kind::kInferred);
    const bool may_be_counted = !is_counted_here || frame_.time <= block_.tally.until;
    if (block_.marks.empty() && !(may_be_counted && counted != 0)) return;
    const Mask own = free_points(frame_.image, block_.key);
    if (own == 0) return;
    block_.unmark(own, [&](const Mark& mark) {
      return mark.kind == Mark::Kind::kWitnessed && (mark.time == frame_.time || !is_counted_here);
    });
    if (!is_counted_here) {
      block_.mark(Mark::Kind::kDoubted, 0, own & counted);
    } else if (may_be_counted) {
      block_.tally.subtract(own, frame_.count);
      block_.mark(Mark::Kind::kWithdrawn, 0, own & counted & ~block_.tally.any());
    }
    is_news_ = true;
  }

  /// Returns whether the block has changed.
  bool finish() {
    if (cleared_ != 0) job_.cleared.push_back({block_.key, cleared_});
    is_news_ |= (hit_ | cleared_) != 0;
    if (is_news_) job_.news |= only(bit_of(block_.key));
    return is_news_ || changed_;
  }

 private:
  template <class Visit>
  void for_each_hit(Visit visit) {
    for_each_bit(hit_ & block_.present,
                 [&](int bit) { visit(bit, block_.at(bit), extents_[kernels::rank(hit_, bit)]); });
  }

  void refit(Obstacle& obstacle, int bit) {
    fit_facet(surface_, obstacle, bit, obstacle.extent.centre());
    if (!obstacle.facet.exists()) frame_.doubt(obstacle, corner_ + offset_of(bit).cast<float>());
  }

  const kernels::Sighting& frame_;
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

/// Every change to a cell adds one to its time.
void ObstacleLayer::advance_clock(Time time) { clock_ = std::max(clock_, time) + 2; }

ObstacleLayer::Outcome ObstacleLayer::add(const Frame& frame, const Layers& sums,
                                          const Offload& offload) {
  const kernels::Sighting seen = frame.sighting();
  ChunkJobs<Job> jobs = jobs_for(tree_, frame.sight);
  const auto sight = [&](const Chunk& chunk, Job& job) {
    const Reached blocks = reached(seen, chunk, chunk.unsettled());
    const Mask in_view = blocks.by_rays | blocks.without_rays;
    return chunk.edited(in_view | job.hit, [&](ObstacleBlock& block) {
      const int bit = bit_of(block.key);
      BlockSighting sighting(seen, {sums, model_, block.key}, job, block);
      if ((job.hit & only(bit)) != 0) sighting.add_returns(chunk.masks(bit).seen);
      if ((in_view & only(bit)) != 0) sighting.add_passes();
      if ((blocks.by_rays & only(bit)) != 0) sighting.add_space();
      return sighting.finish();
    });
  };
  tree_ = offload ? offload(seen, jobs) : jobs.apply(tree_, sight);
  advance_clock(frame.time);

  Outcome outcome = outcome_of(jobs);
  std::vector<Int3> in_view;
  for (const auto& [key, job] : jobs.all()) in_view.push_back(key);
  const std::vector<BlockMask> witnessed = shadows_.follow(tree_, outcome.news, in_view, seen);
  ChunkJobs<Mask> news;
  for (const auto* list : {&std::as_const(outcome.news), &witnessed}) {
    for (const BlockMask& chunk : *list) news[chunk.key] |= chunk.mask;
  }
  outcome.news = listed(news);
  return outcome;
}

ObstacleLayer::Outcome ObstacleLayer::remove(const Frame& frame, const Layers& sums) {
  const kernels::Sighting seen = frame.sighting();
  ChunkJobs<Job> jobs = jobs_for(tree_, frame.sight);
  advance_clock(frame.time);
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Job& job) {
    return chunk.edited(chunk.used() | job.hit, [&](ObstacleBlock& block) {
      BlockSighting sighting(seen, {sums, model_, block.key}, job, block);
      sighting.remove_returns();
      sighting.remove_passes(frame.late_before);
      sighting.remove_space(frame.is_counted_here);
      return sighting.finish();
    });
  });
  Outcome outcome = outcome_of(jobs);
  shadows_.follow(tree_, outcome.news);
  return outcome;
}

}  // namespace gpblox::host
