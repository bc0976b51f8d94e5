// What the parts of Mapper share.
#pragma once

#include <tbb/task_arena.h>

#include <map>
#include <mutex>

#include "engine/internal/file.hpp"
#include "engine/src/executors.hpp"
#include "engine/src/map/world.hpp"
#include "engine/src/mesh/live_meshes.hpp"
#include "engine/src/planning/class_field.hpp"
#include "engine/src/provenance.hpp"
#include "engine/src/turn_lock.hpp"
#include "gpblox/mapper.hpp"
#include "kernels/bulk.hpp"

namespace gpblox {

struct Mapper::State {
  explicit State(const Config& wanted);

  /// Runs `work` alone, on this map's threads.
  template <class Work>
  auto run(Work work) {
    const std::lock_guard lock(mutex);
    try {
      return arena.execute(work);
    } catch (const kernels::BackendFailure& failure) {
      fall_back_and_throw(world.executor(), failure);
    }
  }

  /// Calls `work(executor)` without the lock, for the operations that any thread may call.
  template <class Work>
  auto run_unlocked(Work work) {
    const std::shared_ptr<host::Executor> now = std::atomic_load(&executors.first);
    try {
      return work(*now);
    } catch (const kernels::BackendFailure& failure) {
      const std::lock_guard lock(mutex);
      fall_back_and_throw(*now, failure);
    }
  }

  // These two need the lock.

  /// Replaces an executor that has failed, unless that has been done. False if none can follow it.
  bool fall_back(const host::Executor& failed, const kernels::BackendFailure& failure);
  [[noreturn]] void fall_back_and_throw(const host::Executor& failed,
                                        const kernels::BackendFailure& failure);

  /// Samples a DepthFrame or a PointCloud.
  template <class Frame>
  Batch sample(const Frame& frame, const Eigen::Isometry3d& world_from_sensor);

  /// Throws InputError if the batch is for another grid.
  const FrameData& frame_of(const Batch& batch) const;
  /// Call these two within run().
  World::FrameEffects add(const FrameData& frame, Company company = Company::kNone);
  void find_missing_obstacles();

  /// The sums, the obstacles and the poses, as in a map file. Call the first within run().
  void write_contents(const Appender& append);
  std::string contents();

  /// run(), for a change to the sums that no team hears of.
  template <class Work>
  void edit(Work work) {
    run(work);
    ++lone_edits;
  }

  Snapshot snapshot();
  void find_clearances(const Snapshot& now, const Points& points_m, const ClearanceOptions& options,
                       Clearance* out);

  /// mesh_changes() with a tolerance. It lets other threads in between runs of chunks.
  MeshChanges changes_in_turns(std::uint64_t since, const MeshOptions& options);

  const Config config;
  TurnLock mutex;
  tbb::task_arena arena;
  /// A planner's own, so that it never waits for a place in the other.
  tbb::task_arena planning_arena;
  /// The first is in use. Only the lock's holder replaces it, atomically.
  ExecutorChoice executors;
  World world;
  std::atomic<std::uint64_t> lone_edits{0};
  /// Each new robot replaces it, so load and store it atomically.
  std::shared_ptr<Provenance> provenance = std::make_shared<Provenance>();
  std::map<Label, ClassField> fields;
  LiveMeshes live_meshes{config};

  // Kept between queries for its memory only.
  kernels::RawVector<kernels::Prediction> posterior;
};

}  // namespace gpblox
