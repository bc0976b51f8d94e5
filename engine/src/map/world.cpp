#include "engine/src/map/world.hpp"

#include <tbb/parallel_invoke.h>

#include "engine/src/map/forgetting.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/vectors.hpp"

namespace gpblox {

using kernels::Statistics;

namespace {

std::optional<SpillFile> spill_file_for(const Execution& execution) {
  if (execution.memory_mib == 0) return std::nullopt;
  // Not /tmp, which is often memory itself.
  return SpillFile(execution.spill_folder.empty() ? "/var/tmp" : execution.spill_folder);
}

}  // namespace

World::World(const Config& config, host::Executor& executor)
    : config_(config),
      executor_(&executor),
      obstacles_({config.dimensions, gp_settings_of(config).geometry.observations.sensor_noise,
                  static_cast<float>(1 / config.voxel_size_m)}),
      gp_(gp_settings_of(config), layers_, executor.scheduler()),
      fixtures_(std::make_shared<Fixtures>(config)),
      pager_(layers_, gp_,
             {[this](const Statistics& batch) { executor_->add_sums(batch, layers_, gp_); },
              [this] { return layers_.bytes() + gp_.bytes() + executor_->scheduler().bytes(); }},
             spill_file_for(config.execution), MemoryShares(config.execution).sums),
      published_(latest()) {
  if (std::optional<SpillFile> file = spill_file_for(config.execution))
    obstacle_pager_.emplace(std::move(*file), MemoryShares(config.execution).obstacles);
}

World::FrameEffects World::add(const FrameData& frame, Company company) {
  const bool is_removal = frame.frames < 0;
  page_in(frame);  // Nothing has changed if this fails.
  const host::ObstacleLayer::Frame placed = order_.place(frame, {obstacles_.clock(), company});
  const bool is_cancelled = order_.is_cancelled(frame, is_removal && !can_take(frame));

  FrameEffects effects;
  forget_before(frame, placed.count, effects);
  add_sums(frame.statistics);
  if (!is_cancelled) effects.obstacles = update_obstacles(placed, is_removal);
  effects.pose.add(host::PoseSums(frame.sight->ranges.lens),
                   is_removal ? -placed.count : placed.count);
  poses_.add(effects.pose, 1);
  if (is_removal) {
    trajectory_.erase([&](const Trajectory::Place& place) {
      return place.time == placed.time && place.world_from_sensor.isApprox(frame.pose());
    });
  } else if (!is_cancelled) {
    trajectory_.add({placed.time, frame.pose()});
  }
  publish();
  forget_after(frame, effects);
  return effects;
}

void World::page_in(const FrameData& frame) {
  sensor_ = frame.sight->ranges.lens.pose.origin;
  if (!pager_.has_budget()) return;
  tbb::parallel_invoke([&] { pager_.cover(frame.statistics, frame.sight->hits.blocks); },
                       [&] { make_room_for_obstacles(); });
}

void World::add_sums(const Statistics& batch) {
  spreads_.follow(layers_.geometry, batch.geometry);
  executor_->add_sums(batch, layers_, gp_);
  const float view_error =
      kernels::VarianceModel().view_error(spreads_.median(), obstacles_.model().sensor_noise);
  if (std::exchange(view_error_, view_error) != view_error)
    learnt_after_ = gp_.changes().revision();
}

host::ObstacleLayer::Outcome World::update_obstacles(const host::ObstacleLayer::Frame& placed,
                                                     bool is_removal) {
  return is_removal ? obstacles_.remove(placed, layers_)
                    : executor_->update_obstacles(placed, gp_, obstacles_);
}

/// A changing scene lets a frame outweigh the sums that it contradicts.
void World::forget_before(const FrameData& frame, int count, FrameEffects& effects) {
  if (config_.scene != SceneKind::kChanging || frame.frames < 0) return;
  add_sums(effects.forgotten.emplace_back(
      outdated_by(gp_, frame.statistics, frame.sight->image(), count)));
}

/// A changing scene drops the surface of the obstacles that a frame has cleared. It may also have
/// forgotten some of a frame that is now removed, which must leave no debt.
void World::forget_after(const FrameData& frame, FrameEffects& effects) {
  if (config_.scene != SceneKind::kChanging) return;
  const std::vector<kernels::BlockMask>& cleared = effects.obstacles.cleared;
  if (frame.frames < 0) {
    add_sums(effects.forgotten.emplace_back(overdraft(layers_, frame.statistics)));
  } else if (!cleared.empty()) {
    pager_.cover({}, cleared);
    add_sums(effects.forgotten.emplace_back(
        left_by(gp_, cleared, obstacles_.tree(), frame.sight->image(), config_.frame_size / 2)));
  }
  publish();
}

bool World::can_take(const FrameData& frame) {
  if (config_.scene == SceneKind::kChanging) return true;
  pager_.cover(frame.statistics, frame.sight->hits.blocks);
  return gpblox::can_take(layers_, frame.statistics);
}

void World::load(const host::Delta& delta) { take(delta, &host::ObstacleBlock::join); }
void World::catch_up(const host::Delta& delta) { take(delta, &host::ObstacleBlock::replace_with); }

void World::merge(const PartReader& read) {
  std::size_t added = 0;
  std::optional<host::ObstacleLayer> before;
  try {
    // The obstacles go in last, as they cannot be subtracted.
    host::Delta rest;
    read([&](const host::Delta& part) {
      pager_.cover(part.sums);
      add_sums(part.sums);
      ++added;
      rest.obstacles.insert(rest.obstacles.end(), part.obstacles.begin(), part.obstacles.end());
      rest.poses.add(part.poses, 1);
    });
    for (host::ObstacleBlock& block : rest.obstacles) block.drop_what_is_local();
    before = obstacles_;
    take(rest, &host::ObstacleBlock::unite);
  } catch (...) {
    if (before) obstacles_ = *before;
    // The disk may be full, so this takes memory instead.
    pager_.without_evicting([&] {
      read([&](const host::Delta& part) {
        if (added == 0) return;
        --added;
        pager_.cover(part.sums);
        add_sums(host::negated(part.sums));
      });
    });
    throw;
  }
}

void World::take(const host::Delta& delta, host::ObstacleLayer::Take take_block) {
  make_room_for_obstacles();
  pager_.cover(delta.sums);
  add_sums(delta.sums);
  obstacles_.take_in(delta.obstacles, take_block);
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

void World::find_missing_obstacles(const ObstacleFinder& find) {
  if (bare_chunks_.empty()) return;
  pager_.visit_chunks({bare_chunks_.begin(), bare_chunks_.end()}, [&](auto chunks) {
    constexpr std::size_t kChunksPerMesh = 512;
    for_each_run(chunks, kChunksPerMesh, [&](auto some) {
      make_room_for_obstacles();
      obstacles_.take_in(find(some), &host::ObstacleBlock::join);
    });
  });
  bare_chunks_.clear();
  publish();
  is_missing_obstacles_ = false;
}

void World::erase(const host::Volume& volume) {
  for (const kernels::Int3 region : pager_.regions()) {
    if (!volume.meets(region * host::kRegionSide, host::kRegionSide)) continue;
    const Statistics gone = host::negated(clipped(pager_.read(region), volume));
    pager_.cover(gone);
    add_sums(gone);
    gp_.release(region, layers_);  // A robot that forgets as it goes must get the memory back.
  }
  obstacles_.erase(volume);
  trajectory_.erase([&](const Trajectory::Place& place) {
    return volume.holds(plain(place.world_from_sensor.translation() / config_.voxel_size_m));
  });
  publish();
}

void World::declare_free(const host::Volume& volume, kernels::Box bounds, bool only_unknown) {
  obstacles_.declare_free(volume, bounds, only_unknown);
  publish();
}

void World::edit_fixtures(const std::function<void(Fixtures&)>& change) {
  const auto changed = std::make_shared<Fixtures>(*fixtures_);
  change(*changed);
  fixtures_ = changed;
  publish();
}

void World::unite(const Snapshot& other) {
  trajectory_.unite(other.trajectory());
  edit_fixtures([&](Fixtures& ours) { ours.unite(other.fixtures()); });
}

void World::finish_moving(const World& old, const Eigen::Isometry3d& pose,
                          kernels::Span<const kernels::BlockMask> hidden) {
  obstacles_.hide_only(hidden);
  poses_ = old.poses_.moved(pose.linear(), pose.translation() / config_.voxel_size_m);
  trajectory_ = old.trajectory_.moved(pose);
  edit_fixtures([&](Fixtures& fixtures) { fixtures = old.fixtures_->moved(pose); });
}

void World::encode_notes(host::ByteWriter& out) const {
  order_.encode(out);
  trajectory_.encode(out);
  fixtures_->encode(out);
}

void World::decode_notes(host::ByteReader& in) {
  order_.decode(in);
  trajectory_.decode(in);
  edit_fixtures([&](Fixtures& fixtures) { fixtures.decode(in); });
}

void World::rebind(host::Executor& executor) {
  gp_.rebind(executor.scheduler());
  executor.scheduler().counts() = executor_->scheduler().counts();
  executor_ = &executor;
}

host::ChangeLog& World::changes() {
  gp_.refresh();
  return gp_.changes();
}

kernels::Calibration World::calibration() const { return calibration_of(config_, view_error_); }

Snapshot World::snapshot() const {
  const std::lock_guard lock(published_mutex_);
  return published_;
}

void World::make_room_for_obstacles() {
  if (!obstacle_pager_) return;
  obstacle_pager_->make_room(obstacles_, before_, sensor_);
  before_ = obstacles_.tree();
}

Snapshot World::latest() const {
  return {obstacles_.tree(), fixtures_, trajectory_, config_, view_error_};
}

void World::publish() {
  Snapshot now = latest();
  const std::lock_guard lock(published_mutex_);
  std::swap(published_, now);  // The old one is freed after the lock is.
}

}  // namespace gpblox
