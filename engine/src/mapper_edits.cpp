// The methods of Mapper that change the map.
#include "engine/internal/fusion_centre.hpp"
#include "engine/src/frame_jobs.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/storage/map_file.hpp"

namespace gpblox {

using Eigen::Vector3d;
using kernels::Double3;

namespace {

/// No robot fills more grid points than this.
constexpr double kMaxFreedPoints = 1 << 27;

/// The box in voxels. A 2-D map sees it from above.
host::Volume volume_of(const Eigen::AlignedBox3d& box_m, const Eigen::Isometry3d& world_from_box,
                       const Config& config) {
  if (!(box_m.min().array() <= box_m.max().array()).all())
    throw InputError("the box's corners are out of order, or NaN; give the lowest first");
  const bool planar = config.dimensions == 2;
  return host::Volume(
      [=, box_from_world = world_from_box.inverse(), voxel_m = config.voxel_size_m](Double3 at) {
        const Vector3d point = box_from_world * (Vector3d(at.x, at.y, planar ? 0 : at.z) * voxel_m);
        Vector3d excess = (box_m.min() - point).cwiseMax(point - box_m.max());
        if (planar) excess.z() = -HUGE_VAL;
        return excess.maxCoeff() / voxel_m - 1e-6;
      });
}

/// Sums cannot be told apart once they are added, so frames that both have would count twice.
void refuse_shared_runs(const host::Charter& ours, const host::Charter& theirs) {
  for (const auto& [origin, summary] : theirs) {
    if (ours.count(origin) == 0) continue;
    const bool is_run = origin.kind == host::Origin::Kind::kRun;
    throw InputError("both maps hold " +
                     (is_run ? "a run of robot " + std::to_string(origin.robot)
                             : "a map that their teams started from") +
                     ", whose frames would count twice; use either map alone, or let robots that "
                     "start from them meet");
  }
}

}  // namespace

void Mapper::add(const Batch& batch) {
  const FrameData& frame = state_->frame_of(batch);
  state_->edit([&] { state_->add(frame); });
}

void FusionCentre::add(Mapper& mapper, const Batch& batch) {
  Mapper::State& state = *mapper.state_;
  const FrameData& frame = state.frame_of(batch);
  state.edit([&] { state.add(frame, Company::kSourcesWithOneClock); });
}

void Mapper::remove(const Batch& batch) {
  const Batch inverse = batch.inverse();
  const FrameData& frame = state_->frame_of(inverse);
  state_->edit([&] {
    if (!state_->world.can_take(frame)) {
      throw InputError(
          "the map does not contain this batch; remove the one that was added, or sample its frame "
          "again at exactly the same pose");
    }
    state_->add(frame);
  });
}

void Mapper::merge(const Mapper& other) {
  require_same_model(config(), other.config());
  // Through its compressed form, so that only one map is locked at a time.
  const std::shared_ptr<Provenance> theirs = std::atomic_load(&other.state_->provenance);
  std::unique_lock their_lock(theirs->mutex);
  const host::Charter runs = theirs->now().charter;
  const std::string contents = other.state_->contents();
  const Snapshot notes = other.state_->snapshot();
  their_lock.unlock();

  const std::shared_ptr<Provenance> ours = std::atomic_load(&state_->provenance);
  const std::lock_guard lock(ours->mutex);
  refuse_shared_runs(ours->now().charter, runs);
  state_->edit([&] {
    state_->find_missing_obstacles();
    state_->world.merge([&](const auto& take) { read_contents(contents, kMapVersion, take); });
    state_->world.unite(notes);
  });
  ours->merged.insert(runs.begin(), runs.end());
}

void Mapper::forget(const Eigen::AlignedBox3d& box_m) {
  const host::Volume volume = volume_of(box_m, Eigen::Isometry3d::Identity(), config());
  state_->edit([&] { state_->world.erase(volume); });
}

void Mapper::forget_beyond(const Vector3d& centre_m, double radius_m) {
  if (!(centre_m.allFinite() && radius_m >= 0))
    throw InputError("give a finite centre, and a radius that is not negative");
  const Vector3d scale = Vector3d(1, 1, config().dimensions == 2 ? 0 : 1) / config().voxel_size_m;
  const host::Volume volume([&, voxel_m = config().voxel_size_m](Double3 at) {
    const Vector3d offset_m = Vector3d(at.x, at.y, at.z) * voxel_m - centre_m;
    return radius_m / voxel_m - offset_m.cwiseProduct(scale).norm();
  });
  state_->edit([&] { state_->world.erase(volume); });
}

void Mapper::declare_free(const Eigen::AlignedBox3d& box_m, const Eigen::Isometry3d& world_from_box,
                          bool only_unknown) {
  const double voxel_m = config().voxel_size_m;
  grid_pose_of(world_from_box, voxel_m);  // For its checks.
  const host::Volume volume = volume_of(box_m, world_from_box, config());
  const Eigen::AlignedBox3d world_m = box_m.transformed(world_from_box);
  const Double3 low = state_->world.snapshot().in_voxels(world_m.min());
  const Double3 high = state_->world.snapshot().in_voxels(world_m.max());
  const Double3 sides = high - low + Double3{1, 1, 1};
  if (!(is_on_grid(low) && is_on_grid(high) && sides.x * sides.y * sides.z <= kMaxFreedPoints))
    throw InputError("the box is off the grid, or holds over 2^27 voxels; is it in metres?");
  state_->run([&] {
    state_->find_missing_obstacles();
    state_->world.declare_free(volume, {nearest_point(low), nearest_point(high)}, only_unknown);
  });
}

FixtureId Mapper::add_fixture(const Shape& shape) {
  FixtureId id = 0;
  state_->run([&] { state_->world.edit_fixtures([&](Fixtures& all) { id = all.add(shape); }); });
  return id;
}

void Mapper::remove_fixture(FixtureId id) {
  state_->run([&] { state_->world.edit_fixtures([&](Fixtures& all) { all.remove(id); }); });
}

}  // namespace gpblox
