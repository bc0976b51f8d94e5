// The edits of the layer that do not come from frames; those are in sightings.cpp.
#include "host/obstacles/layer.hpp"

#include "host/obstacles/editing.hpp"

namespace gpblox::host {

using kernels::bit_of;
using kernels::block_of;
using kernels::only;

Time ObstacleLayer::tick(std::optional<Time> time) {
  // Clearing an obstacle, and bringing it back, each add one to its time.
  const Time now = time.value_or(clock_ + 1);
  clock_ = std::max(clock_, now) + 2;
  return now;
}

void ObstacleLayer::take_in(kernels::Span<const ObstacleBlock> blocks,
                            void (ObstacleBlock::*take)(const ObstacleBlock&)) {
  struct Job {
    Mask mask = 0;
    std::vector<const ObstacleBlock*> blocks;
  };
  ChunkJobs<Job> jobs;
  for (const ObstacleBlock& block : blocks) {
    Job& job = jobs[block_of(block.key)];
    job.mask |= only(bit_of(block.key));
    job.blocks.push_back(&block);
    clock_ = std::max(clock_, block.hidden_at);
    for (const Obstacle& obstacle : block.cells) clock_ = std::max(clock_, obstacle.time);
  }
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, const Job& job) {
    return chunk.edited(job.mask, [&](ObstacleBlock& ours) {
      for (const ObstacleBlock* theirs : job.blocks) {
        if (theirs->key == ours.key) (ours.*take)(*theirs);
      }
      return true;
    });
  });
}

void ObstacleLayer::erase(const Volume& volume) {
  ChunkJobs<Mask> jobs;
  tree_.for_each([&](Int3 first, int side) { return volume.meets(first, side); },
                 [&](const Chunk& chunk) { jobs[chunk.key()] = chunk.used(); });
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Mask blocks) {
    return chunk.edited(blocks, [&](ObstacleBlock& block) {
      const Mask kept = ~volume.points_in(block.key);
      if (((block.seen | block.hidden | block.present) & ~kept) == 0 && kept != 0) return false;
      block.seen &= kept;
      block.hidden &= kept;
      block.hold(block.present & kept);
      if (block.is_empty()) block.hidden_at = 0;
      return true;
    });
  });
}

void ObstacleLayer::declare_free(const Volume& volume, kernels::Box bounds) {
  const Time now = tick({});
  ChunkJobs<Mask> jobs;
  for_each_in_box(block_of(bounds.low), block_of(bounds.high),
                  [&](Int3 block) { jobs[block_of(block)] |= only(bit_of(block)); });
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Mask blocks) {
    return chunk.edited(blocks, [&](ObstacleBlock& block) {
      Mask inside = volume.points_in(block.key);
      const Int3 first = first_point(block.key);
      inside &= kernels::slab(2, bounds.low.z - first.z, bounds.high.z - first.z + 1);
      bool changed = block.set_hidden(block.hidden & ~inside, now) || (inside & ~block.seen) != 0;
      block.seen |= inside;
      kernels::for_each_bit(block.live(), [&](int bit) {
        const kernels::Extent& extent = block.at(bit).extent;
        const kernels::Double3 centre =
            (first + kernels::offset_of(bit)).cast<double>() + extent.centre().cast<double>();
        if (!volume.holds(centre)) return;
        block.at(bit).strike_out();
        changed = true;
      });
      return changed;
    });
  });
}

std::vector<ObstacleBlock> ObstacleLayer::blocks(
    kernels::Span<const kernels::BlockMask> news) const {
  std::vector<ObstacleBlock> all;
  for (const kernels::BlockMask& changed : news) {
    const Chunk* chunk = tree_.find(changed.key);
    if (chunk == nullptr) continue;
    kernels::for_each_bit(changed.mask, [&](int bit) { chunk->read(bit, all.emplace_back()); });
  }
  return all;
}

}  // namespace gpblox::host
