// What the parts of Mapper share.
#pragma once

#include <tbb/task_arena.h>

#include <map>
#include <mutex>

#include "engine/internal/file.hpp"
#include "engine/src/lineage.hpp"
#include "engine/src/mesh/live_meshes.hpp"
#include "engine/src/planning/class_field.hpp"
#include "engine/src/turn_lock.hpp"
#include "engine/src/world.hpp"
#include "gpblox/mapper.hpp"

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
      recover_and_throw(failure);
    }
  }

  /// These two need the lock.
  void move_to_cpu(const kernels::BackendFailure& failure);
  [[noreturn]] void recover_and_throw(const kernels::BackendFailure& failure);
  /// For a planner's call, which has not got it.
  void leave_the_gpu(const kernels::BackendFailure& failure);
  bool on_gpu() { return map.backend().name() == "cuda"; }

  /// Samples a DepthFrame or a PointCloud.
  template <class Frame>
  Batch sample(const Frame& frame, const Eigen::Isometry3d& world_from_sensor);

  /// Throws InputError if the batch is for another grid.
  const FrameData& frame_of(const Batch& batch) const;
  /// Call it within run().
  void add(const FrameData& frame, host::Delta* told = nullptr);

  /// All of a map file but its settings.
  void write_contents(const Appender& append);
  std::string contents();

  /// run(), for a change to the sums that no team hears of.
  template <class Work>
  void edit(Work work) {
    run(work);
    ++lone_edits;
  }

  Snapshot snapshot();

  /// mesh_changes() with a tolerance. It lets other threads in between runs of chunks.
  MeshChanges changes_in_turns(std::uint64_t since, const MeshOptions& options);

  const Config config;
  TurnLock mutex;
  tbb::task_arena arena;
  /// A planner's own, so that it never waits for a place in the other.
  tbb::task_arena planning_arena;
  std::string backend_warning;
  World world;
  PagedMap& map = world.sums();
  std::atomic<std::uint64_t> lone_edits{0};
  /// Each new robot replaces it, so load and store it atomically.
  std::shared_ptr<Lineage> lineage = std::make_shared<Lineage>();
  std::map<Label, ClassField> fields;
  LiveMeshes live_meshes{config};
  /// Null unless the back end can sample without the lock. Such a one is never replaced.
  std::atomic<kernels::Backend*> side_by_side{nullptr};
  /// Null without a GPU, and once that has failed. Calls in flight then still have the second.
  std::atomic<kernels::ObstacleDevice*> planning_device{nullptr};
  std::shared_ptr<kernels::ObstacleDevice> obstacle_device;

  // Kept between queries for their memory only.
  host::RawVector<kernels::Double3> positions;
  host::RawVector<kernels::Prediction> posterior;
};

}  // namespace gpblox
