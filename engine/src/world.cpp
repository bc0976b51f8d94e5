#include "engine/src/world.hpp"

#include <xxhash.h>

#include <chrono>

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
  const kernels::GridPose& pose = frame.sight->ranges.lens.pose;
  const std::uint64_t seed =
      XXH3_64bits_withSeed(&pose, sizeof pose, static_cast<std::uint64_t>(count_of(frame)));
  return XXH3_64bits_withSeed(extents.data(), extents.size() * sizeof extents[0], seed);
}

host::Time system_time() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

/// The share of a memory budget that is for the obstacles.
constexpr double kObstacleShare = 0.2;

std::size_t share_of(const Execution& execution, double share) {
  return static_cast<std::size_t>(share * execution.memory_mib * (1 << 20));
}

std::unique_ptr<SpillFile> spill_file_for(const Execution& execution) {
  if (execution.memory_mib == 0) return nullptr;
  // Not /tmp, which is often memory itself.
  return std::make_unique<SpillFile>(execution.spill_folder.empty() ? "/var/tmp"
                                                                    : execution.spill_folder);
}

}  // namespace

World::World(const Config& config, std::unique_ptr<kernels::Backend> backend)
    : config_(config),
      spill_(spill_file_for(config.execution)),
      sums_(config, std::move(backend), spill_.get(),
            share_of(config.execution, 1 - kObstacleShare)) {
  if (spill_) obstacle_shelf_.emplace(*spill_, share_of(config.execution, kObstacleShare));
}

void World::add(const FrameData& frame, host::Delta* told) {
  const bool is_inverse = frame.frames < 0;
  const bool is_changing = config_.scene == SceneKind::kChanging;
  const kernels::RangeImage image = frame.sight->image();
  host::Sum all;
  host::Sum* const sum = told != nullptr && is_changing ? &all : nullptr;

  // Everything is paged in first, so that a failure to do so changes nothing.
  sensor_ = image.lens.pose.origin;
  make_room();
  const host::Map& map = sums_.covering(frame.statistics, frame.sight->hits.blocks);
  const host::ObstacleLayer::Frame sighting{*frame.sight, count_of(frame),
                                            time_of(frame, told != nullptr)};
  const bool is_cancelled = cancels_a_debt(frame);
  if (is_changing && !is_inverse)
    add_sums(host::outdated_by(map, frame.statistics, image, sighting.count), sum);
  add_sums(frame.statistics, sum);
  // A changing scene may have forgotten some of the frame already.
  if (is_changing && is_inverse) add_sums(host::overdraft(map, frame.statistics), sum);

  host::ObstacleLayer::Outcome outcome;
  if (!is_cancelled)
    outcome = is_inverse ? obstacles_.remove(sighting, map) : add_obstacles(sighting);
  publish();
  const host::PoseSums pose(image.lens);
  const int times = is_inverse ? -sighting.count : sighting.count;
  poses_.add(pose, times);
  if (is_changing && !is_inverse && !outcome.cleared.empty()) {
    add_sums(host::left_by(sums_.covering({}, outcome.cleared), outcome.cleared, obstacles_.tree(),
                           image, config_.frame_size / 2),
             sum);
    publish();
  }

  if (told == nullptr) return;
  *told = {is_changing ? all.statistics() : frame.statistics,
           obstacles_.blocks(outcome.news),
           {},
           false};
  told->poses.add(pose, times);
}

/// The sums have the frame already, so it is too late to refuse it if a device fails.
host::ObstacleLayer::Outcome World::add_obstacles(const host::ObstacleLayer::Frame& frame) {
  host::Map& map = sums_.resident();
  try {
    return obstacles_.add(frame, map, map.device());
  } catch (const kernels::BackendFailure& failure) {
    survived_ = failure;
    return obstacles_.add(frame, map);
  }
}

host::Time World::time_of(const FrameData& frame, bool is_in_team) {
  if (frame.time) return *frame.time;
  // A count of frames cannot order what two robots saw while they were apart.
  const host::Time now = is_in_team ? std::max(obstacles_.clock() + 1, system_time())
                                    : obstacles_.clock() + 2 * kernels::kSameTime;
  const Arrivals::Frame name{frame.fingerprint, checksum_of(frame)};
  return frame.frames < 0 ? arrivals_.remove(name, now) : arrivals_.add(name, now);
}

void World::add_sums(const Statistics& sums, host::Sum* told) {
  sums_.add_resident(sums);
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

void World::load(const host::Delta& delta) {
  make_room();
  sums_.add(delta.sums);
  obstacles_.take_in(delta.obstacles, &host::ObstacleBlock::catch_up);
  finish_taking(delta);
}

void World::catch_up(const host::Delta& delta) { meet(delta, &host::ObstacleBlock::catch_up); }
void World::unite(const host::Delta& delta) { meet(delta, &host::ObstacleBlock::unite); }

void World::meet(const host::Delta& delta, host::ObstacleLayer::Take take) {
  make_room();
  std::vector<kernels::BlockMask> in_doubt;
  for (const host::ObstacleBlock& block : delta.obstacles) {
    if (std::any_of(block.cells.begin(), block.cells.end(),
                    std::mem_fn(&host::Obstacle::is_withdrawn)))
      in_doubt.push_back({block.key, 0});
  }
  host::Map& map = sums_.covering(delta.sums, in_doubt);
  sums_.add_resident(delta.sums);
  obstacles_.meet(delta.obstacles, take, map);
  finish_taking(delta);
}

void World::finish_taking(const host::Delta& delta) {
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
      make_room();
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
  return {published_, config_, published_error_};
}

void World::make_room() {
  if (!obstacle_shelf_) return;
  obstacle_shelf_->make_room(obstacles_, before_, sensor_);
  before_ = obstacles_.tree();
}

void World::publish() {
  host::ObstacleTree latest = obstacles_.tree();
  const std::lock_guard lock(published_mutex_);
  published_error_ = sums_.view_error();
  std::swap(published_, latest);  // The old one is freed after the lock is.
}

}  // namespace gpblox
