// Adding a frame to the obstacle layer, and taking one out again.
#include "host/obstacles/fused_surface.hpp"
#include "host/obstacles/layer.hpp"
#include "host/obstacles/shadows.hpp"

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

  void add_returns() {
    block_.hold(block_.present | hit_);
    for_each_hit([&](int bit, Obstacle& obstacle, const Extent& returns) {
      frame_.add_returns(obstacle, corner_, bit, returns, surface_);
    });
  }

  void add_passes() {
    Mask spent = 0;
    for_each_bit(block_.present & ~hit_, [&](int bit) {
      const kernels::Sighting::Pass pass = frame_.add_pass(block_.at(bit), corner_, bit);
      if (!pass.is_counted) return;
      changed_ = true;
      // So that it casts a shadow if it is hit again.
      if (pass.is_seen_through) block_.seen |= only(bit);
      if (pass.is_cleared) cleared_ |= only(bit);
      if (pass.is_spent) spent |= only(bit);
    });
    block_.hold(block_.present & ~spent);
  }

  void add_space(Mask shadow, bool is_reached) {
    const Mask wanted = is_reached ? block_.in_question(block_.live(), shadow) : 0;
    const Mask free = wanted != 0 ? free_points(frame_.image, block_.key) & wanted : 0;
    is_news_ |= frame_.add_space(block_, shadow, free);
  }

  void remove_returns() {
    for_each_hit([&](int bit, Obstacle& obstacle, const Extent& returns) {
      if (obstacle.hits != Obstacle::kCountless)
        obstacle.hits = static_cast<std::uint16_t>(std::max(obstacle.hits - frame_.count, 0));
      if (!obstacle.is_live()) return;
      // Earlier hits may have been cleared since, but a lone hit is known by its very box.
      const bool is_alone = obstacle.needed < Obstacle::kMostPasses &&
                            obstacle.needed == Obstacle::kLeastPasses - 1 + frame_.count;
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
    for_each_bit(block_.present & ~hit_, [&](int bit) {
      Obstacle& obstacle = block_.at(bit);
      if (obstacle.is_live() || obstacle.needed == 0 || obstacle.hits == 0 ||
          frame_.is_before(obstacle.time))
        return;
      const kernels::Place place = kernels::Sighting::place_of(obstacle, corner_, bit);
      const auto lowered = [&](kernels::Sighting::Evidence by) {
        Obstacle less = obstacle;
        less.passes =
            static_cast<std::uint8_t>(std::max(less.passes - by.passes * frame_.count, 0));
        less.misses =
            static_cast<std::uint8_t>(std::max(less.misses - by.misses * frame_.count, 0));
        return less;
      };
      Obstacle less = lowered(frame_.lapse_of(obstacle, place));
      if (less.is_live()) less = lowered(frame_.evidence_against(obstacle, place));
      if (less.passes == obstacle.passes && less.misses == obstacle.misses) return;
      obstacle = less;
      const bool comes_back = obstacle.is_live();
      obstacle.time += comes_back ? 1 : 0;
      changed_ = true;
      is_news_ |= comes_back;
    });
  }

  /// Free voxels are not counted, so those of the frame go unless the sums vouch for them.
  void remove_space() {
    const Mask own = block_.seen == 0 ? 0 : block_.seen & free_points(frame_.image, block_.key);
    const Mask lost = own == 0 ? 0 : own & ~surface_.free_points(1);
    block_.seen &= ~lost;
    is_news_ |= block_.set_hidden(block_.hidden | lost, frame_.time) || lost != 0;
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

  void strike_out(int bit) {
    block_.at(bit).strike_out();
    cleared_ |= only(bit);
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

/// Clearing, and bringing back, each add one to a time.
void ObstacleLayer::advance_clock(Time time) { clock_ = std::max(clock_, time) + 2; }

ObstacleLayer::Outcome ObstacleLayer::add(const Frame& frame, const Layers& sums,
                                          const Offload& offload) {
  const kernels::Sighting seen{frame.sight.image(), frame.count, frame.time};
  ChunkJobs<Job> jobs = jobs_for(tree_, frame.sight);
  const kernels::PointSet shadow = shadows_cast(tree_, frame.sight);
  for (const BlockMask& block : shadow.blocks())
    jobs[block_of(block.key)].shaded |= only(bit_of(block.key));
  if (offload) {
    tree_ = offload(seen, shadow, jobs);
    advance_clock(frame.time);
    return outcome_of(jobs);
  }
  advance_clock(frame.time);
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Job& job) {
    const Reached blocks = reached(seen, chunk, chunk.unsettled() | job.shaded);
    const Mask open = blocks.by_rays;
    const Mask in_view = open | blocks.without_rays;
    return chunk.edited(in_view | job.hit | job.shaded, [&](ObstacleBlock& block) {
      const Mask own = only(bit_of(block.key));
      BlockSighting sighting(seen, {sums, model_, block.key}, job, block);
      sighting.add_returns();
      if ((in_view & own) != 0) sighting.add_passes();
      sighting.add_space((job.shaded & own) != 0 ? shadow.mask_of(block.key) : 0,
                         (open & own) != 0);
      return sighting.finish();
    });
  });
  return outcome_of(jobs);
}

ObstacleLayer::Outcome ObstacleLayer::remove(const Frame& frame, const Layers& sums) {
  const kernels::Sighting seen{frame.sight.image(), frame.count, frame.time};
  ChunkJobs<Job> jobs = jobs_for(tree_, frame.sight);
  for (const BlockMask& block : frame.sight.hits.blocks) {
    for_each_in_box(block_of(block.key - kernels::splat(1)),
                    block_of(block.key + kernels::splat(1)),
                    [&](Int3 chunk) { jobs[chunk].is_near_hits = true; });
  }
  advance_clock(frame.time);
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Job& job) {
    return chunk.edited(chunk.used() | job.hit, [&](ObstacleBlock& block) {
      BlockSighting sighting(seen, {sums, model_, block.key}, job, block);
      sighting.remove_returns();
      sighting.remove_passes();
      sighting.remove_space();
      return sighting.finish();
    });
  });
  Outcome outcome = outcome_of(jobs);

  const kernels::PointSet lifted = shadows_lifted(tree_, seen.image, outcome.cleared);
  const std::vector<BlockMask> news = edit_blocks(lifted.blocks(), [&](ObstacleBlock& block) {
    return block.set_hidden(block.hidden & ~(lifted.mask_of(block.key) & block.seen), seen.time);
  });
  outcome.news.insert(outcome.news.end(), news.begin(), news.end());
  return outcome;
}

}  // namespace gpblox::host
