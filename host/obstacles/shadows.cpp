#include "host/obstacles/shadows.hpp"

#include "host/obstacles/editing.hpp"

namespace gpblox::host {

using kernels::bit_of;
using kernels::block_of;
using kernels::BlockMask;
using kernels::only;

namespace {

Mask vouched_since(const ObstacleBlock& block, Time since) {
  return block.marked(Mark::Kind::kWitnessed, since) | block.marked(Mark::Kind::kDeclared, since);
}

/// `shaded` lies in shadows, and has not been vouched for since they fell.
Mask hidden_in(const ObstacleBlock& block, Mask shaded) {
  const Mask grounded =
      block.tally.any() | block.marked(Mark::Kind::kInferred) | block.marked(Mark::Kind::kDeclared);
  const Mask withdrawn = block.marked(Mark::Kind::kWithdrawn) & ~grounded;
  Mask hidden = shaded | (withdrawn & ~vouched_since(block, 0));
  for (const Mark& mark : block.marks) {
    if (mark.kind == Mark::Kind::kDoubted) hidden |= mark.voxels & ~vouched_since(block, mark.time);
  }
  return hidden & (grounded | withdrawn);
}

Mask hiding_blocks(const Chunk& chunk) {
  Mask blocks = 0;
  const ChunkImage::Page* page = chunk.image().pages();
  kernels::for_each_bit(chunk.image().paged,
                        [&](int bit) { blocks |= page++->hidden != 0 ? only(bit) : 0; });
  return blocks;
}

template <class List, class IsMeant>
void erase_where(List& list, IsMeant is_meant) {
  list.erase(std::remove_if(list.begin(), list.end(), is_meant), list.end());
}

}  // namespace

void Shadows::follow(ObstacleTree& tree, Chunks changed, std::optional<Time> doubted_at) {
  hide(tree, cast_again(tree, changed, true), {}, [&](ObstacleBlock& block, Mask hidden) {
    const Mask lifted = block.hidden & ~hidden;
    if (!doubted_at || lifted == 0) return false;
    block.mark(Mark::Kind::kDoubted, *doubted_at, lifted);
    return true;
  });
}

std::vector<BlockMask> Shadows::follow(ObstacleTree& tree, Chunks changed,
                                       kernels::Span<const Int3> in_view,
                                       const kernels::Sighting& frame) {
  Blocks touched = cast_again(tree, changed, frame.is_late);
  for (const Int3 key : in_view) {
    const std::shared_ptr<const Chunk> chunk = tree.find(key);
    if (chunk != nullptr && hiding_blocks(*chunk) != 0) touched.try_emplace(key, 0);
  }
  const kernels::PointSet passed = passed_casters(tree, in_view, frame);
  Blocks wanted;
  for (const BlockMask& block : passed.blocks()) {
    wanted[block_of(block.key)] |= only(bit_of(block.key));
    touched.try_emplace(block_of(block.key), 0);
  }
  return hide(tree, touched, wanted, [&](ObstacleBlock& block, Mask hidden) {
    // A ray through an obstacle's voxel may have gone by the thing.
    hidden &= ~block.marked(Mark::Kind::kWitnessed, frame.time) & ~block.live();
    const bool is_reached =
        hidden != 0 && frame.reach_of_blocks(block.key, 1) == kernels::Reach::kRay;
    const Mask free = is_reached ? hidden & free_points(frame.image, block.key) : 0;
    block.mark(Mark::Kind::kWitnessed, frame.time, free);
    block.mark(Mark::Kind::kPassed, frame.time, passed.mask_of(block.key));
    return (free | passed.mask_of(block.key)) != 0;
  });
}

kernels::PointSet Shadows::passed_casters(const ObstacleTree& tree,
                                          kernels::Span<const Int3> in_view,
                                          const kernels::Sighting& frame) const {
  kernels::PointSet passed;
  for (const Int3 key : in_view) {
    const auto sources = sources_.find(key);
    if (sources == sources_.end()) continue;
    const std::shared_ptr<const Chunk> chunk = tree.find(key);
    for (const auto& source : sources->second) {
      const Int3 block = chunk->block_key(source.first);
      const Float3 corner = frame.image.lens.offset_to(first_point(block));
      kernels::for_each_bit(source.second.casters.voxels, [&](int bit) {
        const Obstacle& cell = chunk->at(source.first, bit);
        if (cell.passes != 0 && !frame.is_before(cell.time) &&
            frame.evidence_against(cell, kernels::Sighting::place_of(cell, corner, bit)).passes !=
                0)
          passed.insert(block, only(bit));
      });
    }
  }
  return passed;
}

Shadows::Blocks Shadows::cast_again(const ObstacleTree& tree, Chunks changed,
                                    bool is_out_of_order) {
  std::map<Int3, Casters> stale;
  Blocks touched;
  const auto casters_in = [&](Int3 block) {
    return sources_.at(block_of(block)).at(bit_of(block)).casters;
  };
  for (const BlockMask& change : changed) {
    const std::shared_ptr<const Chunk> chunk = tree.find(change.key);
    const auto known = sources_.find(change.key);
    Mask had = 0;
    if (known != sources_.end()) {
      for (const auto& [bit, source] : known->second) had |= only(bit);
    }
    const Mask paged = chunk == nullptr ? 0 : chunk->image().paged;
    kernels::for_each_bit(change.mask & (had | paged), [&](int bit) {
      const Casters now = chunk == nullptr ? Casters{} : Casters::of(*chunk, bit, rules_);
      const std::uint64_t old =
          (had & only(bit)) == 0 ? 0 : known->second.at(bit).casters.signature;
      if (now.signature != old) stale[first_point(change.key) + kernels::offset_of(bit)] = now;
    });

    const auto target = targets_.find(change.key);
    if (is_out_of_order || target != targets_.end() || !chunk->marks().empty())
      touched[change.key] |= change.mask;
    if (target == targets_.end()) continue;
    if (is_out_of_order) {
      for (const Int3 source : target->second.sources)
        stale.try_emplace(source, casters_in(source));
      continue;
    }
    for (const auto& [source, premise] : target->second.premises) {
      if ((change.mask & only(bit_of(premise.block))) != 0 && !premise.holds_for(*chunk))
        stale.try_emplace(source, casters_in(source));
    }
  }

  const std::vector<std::pair<Int3, Casters>> jobs(stale.begin(), stale.end());
  std::vector<Shadow> shadows(jobs.size());
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, jobs.size(), 16), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i)
      shadows[i] = shadow_of(tree, jobs[i].first, jobs[i].second.voxels, rules_);
  });
  for (std::size_t i = 0; i < jobs.size(); ++i)
    replace(jobs[i].first, jobs[i].second, shadows[i], touched);
  return touched;
}

void Shadows::replace(Int3 block, const Casters& casters, const Shadow& shadow, Blocks& touched) {
  std::map<int, Source>& of_chunk = sources_[block_of(block)];
  Source& source = of_chunk[bit_of(block)];
  for (const Int3 key : std::exchange(source.targets, {})) {
    auto& [sources, shades, premises] = targets_.at(key);
    erase_where(shades, [&](const Cast& shade) {
      if (shade.source == block) touched[key] |= only(shade.block);
      return shade.source == block;
    });
    erase_where(premises, [&](const auto& premise) { return premise.first == block; });
    erase_where(sources, [&](Int3 one) { return one == block; });
    if (sources.empty()) targets_.erase(key);
  }
  source.casters = casters;
  const auto target_of = [&](Int3 other) -> Target& {
    const Int3 key = block_of(other);
    if (std::find(source.targets.begin(), source.targets.end(), key) == source.targets.end()) {
      source.targets.push_back(key);
      targets_[key].sources.push_back(block);
    }
    return targets_[key];
  };
  for (const auto& [key, voxels, since] : shadow.shades) {
    target_of(key).shades.push_back({block, bit_of(key), voxels, since});
    touched[block_of(key)] |= only(bit_of(key));
  }
  for (const Premise& premise : shadow.premises)
    target_of(premise.block).premises.emplace_back(block, premise);
  if (casters.voxels == 0) of_chunk.erase(bit_of(block));
  if (of_chunk.empty()) sources_.erase(block_of(block));
}

template <class Amend>
std::vector<BlockMask> Shadows::hide(ObstacleTree& tree, const Blocks& touched,
                                     const Blocks& wanted, Amend amend) {
  ChunkJobs<Mask> amended;
  for (const auto& [key, blocks] : touched) amended[key];
  tree = amended.apply(tree, [&](const Chunk& chunk, Mask& found) {
    std::vector<Cast> none;
    const auto target = targets_.find(chunk.key());
    std::vector<Cast>& shades = target != targets_.end() ? target->second.shades : none;
    const auto by_block = [](const Cast& a, const Cast& b) { return a.block < b.block; };
    const auto fresh = std::is_sorted_until(shades.begin(), shades.end(), by_block);
    std::sort(fresh, shades.end(), by_block);
    std::inplace_merge(shades.begin(), fresh, shades.end(), by_block);
    Mask may_hide = 0;
    for (const Cast& shade : shades) may_hide |= only(shade.block);
    for (const Mark& mark : chunk.marks())
      may_hide |= mark.kind >= Mark::Kind::kDoubted ? only(mark.block) : 0;

    Mask blocks = (may_hide & touched.at(chunk.key())) | hiding_blocks(chunk);
    if (const auto more = wanted.find(chunk.key()); more != wanted.end()) blocks |= more->second;
    auto edited = chunk.edited(blocks, [&](ObstacleBlock& block) {
      const int bit = bit_of(block.key);
      const auto own =
          std::equal_range(shades.begin(), shades.end(), Cast{{}, bit, 0, 0}, by_block);
      const auto hidden_now = [&] {
        Mask shaded = 0;
        for (auto shade = own.first; shade != own.second; ++shade)
          shaded |= shade->voxels &= ~vouched_since(block, shade->since);
        return hidden_in(block, shaded);
      };
      Mask hidden = hidden_now();
      const bool is_amended = amend(block, hidden);
      if (is_amended) hidden = hidden_now();
      found |= is_amended ? only(bit) : 0;
      return std::exchange(block.hidden, hidden) != hidden || is_amended;
    });
    erase_where(shades, [](const Cast& shade) { return shade.voxels == 0; });
    if (shades.capacity() > 2 * shades.size() + 16) shades.shrink_to_fit();
    return edited;
  });
  std::vector<BlockMask> result = listed(amended);
  erase_where(result, [](const BlockMask& chunk) { return chunk.mask == 0; });
  return result;
}

}  // namespace gpblox::host
