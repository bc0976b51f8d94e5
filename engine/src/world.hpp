#pragma once

#include <atomic>
#include <mutex>
#include <set>

#include "engine/src/batch_data.hpp"
#include "engine/src/planning/arrivals.hpp"
#include "engine/src/planning/snapshot.hpp"
#include "engine/src/storage/obstacle_shelf.hpp"
#include "engine/src/storage/paged_map.hpp"
#include "host/delta.hpp"
#include "host/obstacles/layer.hpp"
#include "host/sums.hpp"

namespace gpblox {

/// All that a map holds: its sums, its obstacles and its poses, kept in step. One thread at a time
/// may call it, but for the methods that say otherwise.
class World {
 public:
  World(const Config& config, std::unique_ptr<kernels::Backend> backend);

  /// Adds a frame, or its inverse. If `told` is not null, it receives what teammates must hear.
  void add(const FrameData& frame, host::Delta* told = nullptr);

  /// False if that would take out what was never put in. A changing scene cannot tell.
  bool can_take(const FrameData& frame);

  /// Takes in a part of a saved map.
  void load(const host::Delta& delta);
  /// Takes in what a teammate has told.
  void catch_up(const host::Delta& delta);
  /// Takes in a part of another map.
  void unite(const host::Delta& delta);

  void erase(const host::Volume& volume);
  void declare_free(const host::Volume& volume, kernels::Box bounds);

  /// Makes obstacles for the sums that came without any.
  void find_missing_obstacles();
  /// Any thread may call these two at any time.
  bool is_missing_obstacles() const { return is_missing_obstacles_; }
  Snapshot snapshot() const;

  /// A failure of the back end that a call has worked around, once. It must not be used again.
  std::optional<kernels::BackendFailure> take_failure() { return std::exchange(survived_, {}); }

  /// Where the sensor was for the latest frame.
  kernels::Int3 sensor() const { return sensor_; }
  PagedMap& sums() { return sums_; }
  const host::ObstacleLayer& obstacles() const { return obstacles_; }
  const host::PoseSums& poses() const { return poses_; }

 private:
  void add_sums(const kernels::Statistics& sums, host::Sum* told);
  host::ObstacleLayer::Outcome add_obstacles(const host::ObstacleLayer::Frame& frame);
  bool cancels_a_debt(const FrameData& frame);
  host::Time time_of(const FrameData& frame, bool is_in_team);
  void meet(const host::Delta& delta, host::ObstacleLayer::Take take);
  void finish_taking(const host::Delta& delta);
  void make_room();
  void publish();

  const Config& config_;
  std::unique_ptr<SpillFile> spill_;  ///< Null without a memory budget.
  PagedMap sums_;
  std::optional<ObstacleShelf> obstacle_shelf_;
  host::ObstacleLayer obstacles_;
  host::PoseSums poses_;
  Arrivals arrivals_;
  kernels::Int3 sensor_{};
  host::ObstacleTree before_;  ///< Under a budget, the obstacles before the latest change.
  /// Checksums of inverses that came before their frames.
  std::multiset<std::uint64_t> debts_;
  std::optional<kernels::BackendFailure> survived_;
  std::set<kernels::Int3> bare_chunks_;
  std::atomic<bool> is_missing_obstacles_{false};

  mutable std::mutex published_mutex_;  ///< Held only to copy a pointer.
  host::ObstacleTree published_;
  float published_error_ = 0;
};

}  // namespace gpblox
