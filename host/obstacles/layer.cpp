// The edits of the layer that do not come from frames; those are in sightings.cpp.
#include "host/obstacles/layer.hpp"

#include "host/layers/codec.hpp"
#include "host/obstacles/editing.hpp"
#include "host/obstacles/nearest.hpp"
#include "kernels/obstacles/verdict.hpp"

namespace gpblox::host {

using kernels::bit_of;
using kernels::block_of;
using kernels::only;

namespace {

/// Those of some voxels that hold no obstacle, and yet lie just behind one.
Mask behind_obstacles(const ObstacleTree& tree, Int3 block, Mask among) {
  VoxelReader voxels(tree);
  Mask behind = 0;
  kernels::for_each_bit(
      among & ~voxels.block(block).free() & ~voxels.block(block).live, [&](int bit) {
        const kernels::Double3 position =
            (first_point(block) + kernels::offset_of(bit)).cast<double>();
        const auto nearest = nearest_obstacle(tree, position, kernels::kVicinity);
        if (nearest && judge(voxels, position, &*nearest).space == kernels::Space::kOccupied)
          behind |= only(bit);
      });
  return behind;
}

}  // namespace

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
    clock_ = std::max(clock_, block.tally.until);
    for (const Mark& mark : block.marks) clock_ = std::max(clock_, mark.time);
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
  std::vector<kernels::BlockMask> changed;
  for (const auto& [key, job] : jobs.all()) changed.push_back({key, job.mask});
  shadows_.follow(tree_, changed);
}

void ObstacleLayer::hide_only(kernels::Span<const kernels::BlockMask> blocks) {
  VoxelReader voxels(tree_);
  std::vector<ObstacleBlock> marks;
  for (const auto& [key, wanted] : blocks) {
    const Mask hidden = voxels.block(key).hidden;
    if (hidden == wanted) continue;
    marks.emplace_back().key = key;
    marks.back().mark(Mark::Kind::kWitnessed, clock_ + 1, hidden & ~wanted);
    marks.back().mark(Mark::Kind::kDoubted, clock_ + 1, wanted & ~hidden);
  }
  take_in(marks, &ObstacleBlock::join);
}

void ObstacleLayer::erase(const Volume& volume) {
  ChunkJobs<Mask> jobs;
  tree_.for_each([&](Int3 first, int side) { return volume.meets(first, side); },
                 [&](const Chunk& chunk) { jobs[chunk.key()] = chunk.used(); });
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Mask blocks) {
    return chunk.edited(blocks, [&](ObstacleBlock& block) {
      const Mask gone = volume.points_in(block.key);
      block.tally.subtract(gone, kernels::Tally::kMost);
      block.unmark(gone, [](const Mark& /*mark*/) { return true; });
      block.hidden &= ~gone;
      block.hold(block.present & ~gone);
      if (block.is_empty()) block.tally.until = block.dropped_until = 0;
      return gone != 0;
    });
  });
  // A thing that is forgotten is still there, and so is its inside.
  shadows_.follow(tree_, listed(jobs), clock_ += 2);
}

void ObstacleLayer::declare_free(const Volume& volume, kernels::Box bounds, bool only_unknown) {
  // What a frame then finds there comes in a later tick.
  const Time now = clock_;
  clock_ += 1 << kernels::Arrival::kTickBits;
  ChunkJobs<Mask> jobs;
  for_each_in_box(block_of(bounds.low), block_of(bounds.high),
                  [&](Int3 block) { jobs[block_of(block)] |= only(bit_of(block)); });
  tree_ = jobs.apply(tree_, [&](const Chunk& chunk, Mask blocks) {
    return chunk.edited(blocks, [&](ObstacleBlock& block) {
      Mask inside = volume.points_in(block.key);
      const Int3 first = first_point(block.key);
      inside &= kernels::slab(2, bounds.low.z - first.z, bounds.high.z - first.z + 1);
      if (only_unknown) inside &= ~behind_obstacles(tree_, block.key, inside);
      block.mark(Mark::Kind::kDeclared, now, inside);
      bool changed = inside != 0;
      kernels::for_each_bit(only_unknown ? 0 : block.live(), [&](int bit) {
        const kernels::Extent& extent = block.at(bit).extent;
        const kernels::Double3 centre =
            (first + kernels::offset_of(bit)).cast<double>() + extent.centre().cast<double>();
        if (!volume.holds(centre)) return;
        block.at(bit).is_waived = 1;
        changed = true;
      });
      return changed;
    });
  });
  shadows_.follow(tree_, listed(jobs));
}

std::string ObstacleLayer::digest() const {
  Digest digest;
  const auto add = [&](const Chunk& chunk) {
    ByteWriter out;
    ObstacleBlock block;
    kernels::for_each_bit(chunk.used(), [&](int bit) {
      chunk.read(bit, block);
      block.drop_what_is_local();
      if ((block.tally.any() | block.live()) == 0 && block.marks.empty()) return;
      Int3 origin{};
      encode_key(block.key, origin, out);
      out.fixed(block.tally.any());
      out.varint(block.marks.size());
      for (const Mark& mark : block.marks) {
        out.fixed(static_cast<std::uint8_t>(mark.kind));
        out.fixed(mark.voxels);
      }
      out.fixed(block.live());
      kernels::for_each_bit(block.live(), [&](int voxel) {
        const kernels::Extent& box = block.at(voxel).extent;
        out.raw({reinterpret_cast<const char*>(&box), sizeof box});
      });
    });
    if (!out.bytes().empty()) digest.add(out.bytes());
  };
  tree_.for_each([](Int3 /*first*/, int /*side*/) { return true; }, add);
  return digest.hex();
}

std::vector<ObstacleBlock> blocks_in(const ObstacleTree& tree,
                                     kernels::Span<const kernels::BlockMask> news) {
  std::vector<ObstacleBlock> all;
  for (const kernels::BlockMask& changed : news) {
    const std::shared_ptr<const Chunk> chunk = tree.find(changed.key);
    kernels::for_each_bit(changed.mask, [&](int bit) {
      all.emplace_back().key = first_point(changed.key) + kernels::offset_of(bit);
      if (chunk != nullptr) chunk->read(bit, all.back());
    });
  }
  return all;
}

}  // namespace gpblox::host
