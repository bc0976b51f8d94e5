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

template <class List, class IsMeant>
void erase_where(List& list, IsMeant is_meant) {
  list.erase(std::remove_if(list.begin(), list.end(), is_meant), list.end());
}

}  // namespace

void Shadows::follow(ObstacleTree& tree, Chunks changed, std::optional<Time> doubted_at) {
  std::set<Int3> chunks = cast_again(tree, changed, true);
  for (const BlockMask& chunk : changed) chunks.insert(chunk.key);
  hide(tree, chunks, [&](ObstacleBlock& block, Mask hidden) {
    const Mask lifted = block.hidden & ~hidden;
    if (!doubted_at || lifted == 0) return false;
    block.mark(Mark::Kind::kDoubted, *doubted_at, lifted);
    return true;
  });
}

std::vector<BlockMask> Shadows::follow(ObstacleTree& tree, Chunks changed,
                                       kernels::Span<const Int3> in_view,
                                       const kernels::Sighting& frame) {
  std::set<Int3> chunks = cast_again(tree, changed, frame.is_late);
  for (const Int3 key : in_view) {
    const std::shared_ptr<const Chunk> chunk = tree.find(key);
    if (chunk != nullptr && (!chunk->marks().empty() || targets_.count(key) != 0))
      chunks.insert(key);
  }
  return hide(tree, chunks, [&](ObstacleBlock& block, Mask hidden) {
    hidden &= ~block.marked(Mark::Kind::kWitnessed, frame.time);
    if (hidden == 0 || frame.reach_of_blocks(block.key, 1) != kernels::Reach::kRay) return false;
    const Mask free = hidden & free_points(frame.image, block.key);
    block.mark(Mark::Kind::kWitnessed, frame.time, free);
    return free != 0;
  });
}

std::set<Int3> Shadows::cast_again(const ObstacleTree& tree, Chunks changed, bool is_out_of_order) {
  std::map<Int3, Casters> stale;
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
    if (target == targets_.end()) continue;
    for (const auto& [source, premise] : target->second.premises) {
      const int bit = bit_of(premise.block);
      if (is_out_of_order || ((change.mask & only(bit)) != 0 && !premise.holds_for(*chunk)))
        stale.try_emplace(source, casters_in(source));
    }
    if (!is_out_of_order) continue;
    for (const Cast& shade : target->second.shades)
      stale.try_emplace(shade.source, casters_in(shade.source));
  }

  const std::vector<std::pair<Int3, Casters>> jobs(stale.begin(), stale.end());
  std::vector<Shadow> shadows(jobs.size());
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, jobs.size(), 16), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i)
      shadows[i] = shadow_of(tree, jobs[i].first, jobs[i].second.voxels, rules_);
  });
  std::set<Int3> touched;
  for (std::size_t i = 0; i < jobs.size(); ++i)
    replace(jobs[i].first, jobs[i].second, shadows[i], touched);
  return touched;
}

void Shadows::replace(Int3 block, const Casters& casters, const Shadow& shadow,
                      std::set<Int3>& touched) {
  std::map<int, Source>& of_chunk = sources_[block_of(block)];
  Source& source = of_chunk[bit_of(block)];
  for (const Int3 key : std::exchange(source.targets, {})) {
    auto& [shades, premises] = targets_.at(key);
    const std::size_t before = shades.size();
    erase_where(shades, [&](const Cast& shade) { return shade.source == block; });
    erase_where(premises, [&](const auto& premise) { return premise.first == block; });
    if (shades.size() != before) touched.insert(key);
    if (shades.empty() && premises.empty()) targets_.erase(key);
  }
  source.casters = casters;
  const auto target_of = [&](Int3 other) -> Target& {
    const Int3 key = block_of(other);
    if (std::find(source.targets.begin(), source.targets.end(), key) == source.targets.end())
      source.targets.push_back(key);
    return targets_[key];
  };
  for (const auto& [key, voxels, since] : shadow.shades) {
    target_of(key).shades.push_back({block, bit_of(key), voxels, since});
    touched.insert(block_of(key));
  }
  for (const Premise& premise : shadow.premises)
    target_of(premise.block).premises.emplace_back(block, premise);
  if (casters.voxels == 0) of_chunk.erase(bit_of(block));
  if (of_chunk.empty()) sources_.erase(block_of(block));
}

template <class Amend>
std::vector<BlockMask> Shadows::hide(ObstacleTree& tree, const std::set<Int3>& chunks,
                                     Amend amend) const {
  ChunkJobs<Mask> amended;
  for (const Int3 key : chunks) amended[key];
  tree = amended.apply(tree, [&](const Chunk& chunk, Mask& found) {
    std::vector<Cast> shades;
    if (const auto target = targets_.find(chunk.key()); target != targets_.end())
      shades = target->second.shades;
    std::sort(shades.begin(), shades.end(),
              [](const Cast& a, const Cast& b) { return a.block < b.block; });
    Mask blocks = 0;
    for (const Cast& shade : shades) blocks |= only(shade.block);
    for (const Mark& mark : chunk.marks())
      blocks |= mark.kind != Mark::Kind::kWitnessed ? only(mark.block) : 0;
    kernels::for_each_bit(chunk.image().paged,
                          [&](int bit) { blocks |= chunk.masks(bit).hidden != 0 ? only(bit) : 0; });

    return chunk.edited(blocks, [&](ObstacleBlock& block) {
      const int bit = bit_of(block.key);
      const auto first = std::partition_point(shades.begin(), shades.end(),
                                              [&](const Cast& shade) { return shade.block < bit; });
      const auto hidden_now = [&] {
        const Mask grounded = block.tally.any() | block.marked(Mark::Kind::kInferred) |
                              block.marked(Mark::Kind::kDeclared);
        const Mask withdrawn = block.marked(Mark::Kind::kWithdrawn) & ~grounded;
        Mask hidden = withdrawn & ~vouched_since(block, 0);
        for (auto shade = first; shade != shades.end() && shade->block == bit; ++shade)
          hidden |= shade->voxels & ~vouched_since(block, shade->since);
        for (const Mark& mark : block.marks)
          hidden |= mark.kind == Mark::Kind::kDoubted
                        ? mark.voxels & ~vouched_since(block, mark.time)
                        : 0;
        return hidden & (grounded | withdrawn);
      };
      Mask hidden = hidden_now();
      const bool is_amended = amend(block, hidden);
      if (is_amended) hidden = hidden_now();
      found |= is_amended ? only(bit) : 0;
      return std::exchange(block.hidden, hidden) != hidden || is_amended;
    });
  });
  std::vector<BlockMask> result = listed(amended);
  erase_where(result, [](const BlockMask& chunk) { return chunk.mask == 0; });
  return result;
}

}  // namespace gpblox::host
