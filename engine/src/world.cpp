#include "engine/src/world.hpp"

#include <xxhash.h>

#include "engine/src/planning/stand_ins.hpp"
#include "host/forgetting.hpp"

namespace gpblox {

using kernels::Statistics;

namespace {

/// A scaled batch stands for so many like frames.
int count_of(const FrameData& frame) {
  return static_cast<int>(std::clamp(std::round(std::abs(frame.frames)), 1.0, 1e4));
}

std::uint64_t checksum_of(const FrameData& frame) {
  const std::vector<kernels::Extent>& extents = frame.sight->hits.cells;
  const kernels::GridPose& pose = frame.sight->image.lens.pose;
  const std::uint64_t seed =
      XXH3_64bits_withSeed(&pose, sizeof pose, static_cast<std::uint64_t>(count_of(frame)));
  return XXH3_64bits_withSeed(extents.data(), extents.size() * sizeof extents[0], seed);
}

}  // namespace

void World::add(const FrameData& frame, host::Delta* told) {
  const bool is_inverse = frame.frames < 0;
  const bool is_changing = config_.scene == SceneKind::kChanging;
  const host::ObstacleLayer::Frame sighting{*frame.sight, count_of(frame), frame.time};
  const kernels::RangeImage& image = frame.sight->image;
  host::Sum all;
  host::Sum* const sum = told != nullptr && is_changing ? &all : nullptr;

  // Everything is paged in first, so that a failure to do so changes nothing.
  const host::Map& map = sums_.covering(frame.statistics, frame.sight->hits.blocks);
  const bool is_cancelled = cancels_a_debt(frame);
  if (is_changing && !is_inverse)
    add_sums(host::outdated_by(map, frame.statistics, image, sighting.count), sum);
  add_sums(frame.statistics, sum);
  // A changing scene may have forgotten some of the frame already.
  if (is_changing && is_inverse) add_sums(host::overdraft(map, frame.statistics), sum);

  host::ObstacleLayer::Outcome outcome;
  if (!is_cancelled)
    outcome = is_inverse ? obstacles_.remove(sighting, map) : obstacles_.add(sighting, map);
  publish();
  const host::PoseSums pose(image.lens);
  const int times = is_inverse ? -sighting.count : sighting.count;
  poses_.add(pose, times);
  if (is_changing && !is_inverse && !outcome.cleared.empty()) {
    add_sums(host::left_by(sums_.covering({}, outcome.cleared), outcome.cleared, obstacles_.tree(),
                           image, config_.frame_size / 2),
             sum);
  }

  if (told == nullptr) return;
  *told = {is_changing ? all.statistics() : frame.statistics,
           obstacles_.blocks(outcome.news),
           {},
           false};
  told->poses.add(pose, times);
}

void World::add_sums(const Statistics& sums, host::Sum* told) {
  sums_.resident().add(sums);
  if (told != nullptr) told->add(sums);
}

/// Batches add in any order, so an inverse may come first. Then neither it nor its frame is a
/// sight.
bool World::cancels_a_debt(const FrameData& frame) {
  if (frame.frames < 0) {
    if (config_.scene == SceneKind::kChanging || host::can_take(sums_.resident(), frame.statistics))
      return false;
    debts_.insert(checksum_of(frame));
    return true;
  }
  const auto debt = debts_.empty() ? debts_.end() : debts_.find(checksum_of(frame));
  if (debt == debts_.end()) return false;
  debts_.erase(debt);
  return true;
}

bool World::can_take(const FrameData& frame) {
  return config_.scene == SceneKind::kChanging ||
         host::can_take(sums_.covering(frame.statistics, {}), frame.statistics);
}

void World::catch_up(const host::Delta& delta) { take_in(delta, &host::ObstacleBlock::catch_up); }
void World::unite(const host::Delta& delta) { take_in(delta, &host::ObstacleBlock::unite); }

void World::take_in(const host::Delta& delta,
                    void (host::ObstacleBlock::*take)(const host::ObstacleBlock&)) {
  sums_.add(delta.sums);
  obstacles_.take_in(delta.obstacles, take);
  poses_.add(delta.poses, 1);
  publish();
  if (!delta.lacks_obstacles) return;
  // A chunk's mesh reaches up to the first points of the next.
  for (const kernels::BlockMask& block : delta.sums.geometry.blocks) {
    for_each_in_box(block_of(block.key - kernels::splat(1)), block_of(block.key),
                    [&](kernels::Int3 chunk) { bare_chunks_.insert(chunk); });
  }
  for (const kernels::BlockMask& block : delta.sums.free_space.blocks)
    bare_chunks_.insert(block.key >> 1);
  is_missing_obstacles_ = !bare_chunks_.empty();
}

void World::find_missing_obstacles() {
  if (bare_chunks_.empty()) return;
  sums_.visit_chunks({bare_chunks_.begin(), bare_chunks_.end()}, [&](host::Map& map, auto chunks) {
    constexpr std::size_t kChunksPerMesh = 512;
    for_each_run(chunks, kChunksPerMesh, [&](auto some) {
      obstacles_.take_in(stand_ins_for(map, config_, some), &host::ObstacleBlock::catch_up);
    });
  });
  bare_chunks_.clear();
  publish();
  is_missing_obstacles_ = false;
}

void World::erase(const host::Volume& volume) {
  sums_.erase(volume);
  obstacles_.erase(volume);
  publish();
}

void World::declare_free(const host::Volume& volume, kernels::Box bounds) {
  obstacles_.declare_free(volume, bounds);
  publish();
}

Snapshot World::snapshot() const {
  const std::lock_guard lock(published_mutex_);
  return {published_, config_};
}

void World::publish() {
  host::ObstacleTree latest = obstacles_.tree();
  const std::lock_guard lock(published_mutex_);
  std::swap(published_, latest);  // The old one is freed after the lock is.
}

}  // namespace gpblox
