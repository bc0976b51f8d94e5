// The edits of the layer that do not come from frames; those are in sightings.cpp.
#include "host/obstacles/layer.hpp"

#include "host/obstacles/editing.hpp"
#include "host/obstacles/fused_surface.hpp"
#include "host/obstacles/shadows.hpp"

namespace gpblox::host {

using kernels::bit_of;
using kernels::block_of;
using kernels::only;

std::vector<kernels::BlockMask> ObstacleLayer::edit_blocks(
    kernels::Span<const kernels::BlockMask> blocks,
    const std::function<bool(ObstacleBlock&)>& change) {
  ChunkJobs<Mask> jobs;
  for (const kernels::BlockMask& block : blocks)
    jobs[block_of(block.key)] |= only(bit_of(block.key));
  tree_ =
      jobs.apply(tree_, [&](const Chunk& chunk, Mask some) { return chunk.edited(some, change); });
  std::vector<kernels::BlockMask> news;
  for (const auto& [key, some] : jobs.all()) news.push_back({key, some});
  return news;
}

void ObstacleLayer::take_in(kernels::Span<const ObstacleBlock> blocks, Take take) {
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

void ObstacleLayer::meet(kernels::Span<const ObstacleBlock> blocks, Take take, const Layers& sums) {
  const ObstacleTree before = tree_;
  take_in(blocks, take);

  // Obstacles that stand now, where their own map never saw free space and the other did.
  std::vector<kernels::BlockMask> ours, theirs, all;
  VoxelReader old_voxels(before);
  VoxelReader voxels(tree_);
  for (const ObstacleBlock& block : blocks) {
    const Chunk::Masks old = old_voxels.block(block.key);
    const Mask live = voxels.block(block.key).live;
    if (const Mask some = live & old.live & ~old.seen & block.seen & ~block.live())
      ours.push_back({block.key, some});
    if (const Mask some = live & ~block.seen & old.seen & ~old.live)
      theirs.push_back({block.key, some});
    all.push_back({block.key, 0});
  }
  kernels::PointSet shadow;
  if (!ours.empty() || !theirs.empty()) {
    ObstacleLayer other;
    other.take_in(blocks, take);
    add_shadows_on_other(before, other.tree_, ours, model_.dimensions == 2, shadow);
    add_shadows_on_other(other.tree_, before, theirs, model_.dimensions == 2, shadow);
  }
  edit_blocks(shadow.blocks(), [&](ObstacleBlock& block) {
    return block.set_hidden(block.hidden | (shadow.mask_of(block.key) & block.seen), 0);
  });
  edit_blocks(all, [&](ObstacleBlock& block) {
    bool changed = false;
    FusedSurface surface(sums, model_, block.key);
    kernels::for_each_bit(block.present, [&](int bit) {
      Obstacle& obstacle = block.at(bit);
      if (!obstacle.is_withdrawn() || obstacle.is_live() == surface.vouches_for(obstacle, bit))
        return;
      obstacle.needed = obstacle.is_live() ? 0 : Obstacle::kMostPasses;
      changed = true;
    });
    return changed;
  });
}

std::vector<kernels::BlockMask> ObstacleLayer::in_doubt(
    kernels::Span<const ObstacleBlock> blocks) const {
  const auto has_withdrawn = [](const ObstacleBlock& block) {
    return std::any_of(block.cells.begin(), block.cells.end(),
                       std::mem_fn(&Obstacle::is_withdrawn));
  };
  std::vector<kernels::BlockMask> found;
  std::shared_ptr<const Chunk> chunk;
  ObstacleBlock ours;
  for (const ObstacleBlock& theirs : blocks) {
    if (chunk == nullptr || chunk->key() != block_of(theirs.key))
      chunk = tree_.find(block_of(theirs.key));
    if (chunk != nullptr) chunk->read(bit_of(theirs.key), ours);
    if (has_withdrawn(theirs) || (chunk != nullptr && has_withdrawn(ours)))
      found.push_back({theirs.key, 0});
  }
  return found;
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
  const Time now = clock_ += 2;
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
        block.at(bit).passes = 1;  // The sums do not bring it back.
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
    const std::shared_ptr<const Chunk> chunk = tree_.find(changed.key);
    if (chunk == nullptr) continue;
    kernels::for_each_bit(changed.mask, [&](int bit) { chunk->read(bit, all.emplace_back()); });
  }
  return all;
}

}  // namespace gpblox::host
