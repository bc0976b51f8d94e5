#pragma once

#include <atomic>
#include <mutex>
#include <set>

#include "engine/src/map/frame_order.hpp"
#include "engine/src/map/obstacle_pager.hpp"
#include "engine/src/map/pager.hpp"
#include "engine/src/map/snapshot.hpp"
#include "host/exec/executor.hpp"
#include "host/layers/spreads.hpp"
#include "host/team/delta.hpp"

namespace gpblox {

/// All that a map holds, kept in step: its layers of sums, its obstacles and its poses, and the GP
/// that is cached from them. One thread at a time may call it, unless a method says otherwise.
class World {
 public:
  /// What a frame did besides adding its own sums.
  struct FrameEffects {
    /// Batches by which a changing scene forgot what the frame contradicts.
    std::vector<kernels::Statistics> forgotten;
    host::ObstacleLayer::Outcome obstacles;
    host::PoseSums pose;
  };

  /// The executor must outlive the world, which may share it with others.
  World(const Config& config, host::Executor& executor);

  /// Adds a frame, or its inverse.
  FrameEffects add(const FrameData& frame, Company company = Company::kNone);
  /// False if that would take out what was never put in. A changing scene cannot tell.
  bool can_take(const FrameData& frame);

  /// Takes in a part of a saved map.
  void load(const host::Delta& delta);
  /// Takes in what a teammate has told.
  void catch_up(const host::Delta& delta);
  /// Takes in another map, whose parts `read` gives to its argument. If that fails, the world is as
  /// it was.
  using PartReader = std::function<void(const std::function<void(const host::Delta&)>&)>;
  void merge(const PartReader& read);

  void erase(const host::Volume& volume);
  void declare_free(const host::Volume& volume, kernels::Box bounds, bool only_unknown);
  /// If `change` throws, the fixtures are as they were.
  void edit_fixtures(const std::function<void(Fixtures&)>& change);
  /// Takes in the trajectory and the fixtures of another map.
  void unite(const Snapshot& other);

  /// For a world that has loaded what read_moved() gives: takes the rest of the old one, and the
  /// hidden voxels of all those blocks.
  void finish_moving(const World& old, const Eigen::Isometry3d& pose,
                     kernels::Span<const kernels::BlockMask> hidden);

  /// What a file has besides the contents: the frames' order, the trajectory and the fixtures.
  void encode_notes(host::ByteWriter& out) const;
  void decode_notes(host::ByteReader& in);

  /// Makes obstacles for the sums that came without any.
  using ObstacleFinder = std::function<std::vector<host::ObstacleBlock>(Pager::Chunks)>;
  void find_missing_obstacles(const ObstacleFinder& find);

  /// Drops the cache, and goes on with another executor.
  void rebind(host::Executor& executor);

  /// Any thread may call these two at any time.
  bool is_missing_obstacles() const { return is_missing_obstacles_; }
  Snapshot snapshot() const;

  /// The GP's change log, up to date with every batch.
  host::ChangeLog& changes();
  /// From the GP's variance to the error to expect.
  kernels::Calibration calibration() const;
  /// Whether that has changed, and with it every variance, since a revision of changes().
  bool has_learnt_since(std::uint64_t revision) const { return revision <= learnt_after_; }

  const Config& config() const { return config_; }
  host::Executor& executor() { return *executor_; }
  Pager& pager() { return pager_; }
  /// These two hold what the pager has in memory.
  const host::Layers& layers() const { return layers_; }
  host::GpCache& gp() { return gp_; }
  const host::GpCache& gp() const { return gp_; }
  const host::ObstacleLayer& obstacles() const { return obstacles_; }
  FrameOrder& order() { return order_; }
  const host::PoseSums& poses() const { return poses_; }
  /// Where the sensor was for the latest frame.
  kernels::Int3 sensor() const { return sensor_; }

 private:
  /// For a batch that the pager has covered.
  void add_sums(const kernels::Statistics& batch);
  host::ObstacleLayer::Outcome update_obstacles(const host::ObstacleLayer::Frame& placed,
                                                bool is_removal);
  void forget_before(const FrameData& frame, int count, FrameEffects& effects);
  void forget_after(const FrameData& frame, FrameEffects& effects);
  void page_in(const FrameData& frame);
  void take(const host::Delta& delta, host::ObstacleLayer::Take take_block);
  void make_room_for_obstacles();
  Snapshot latest() const;
  void publish();

  const Config& config_;
  host::Executor* executor_;

  host::Layers layers_;
  host::ObstacleLayer obstacles_;
  host::PoseSums poses_;
  host::GpCache gp_;
  Trajectory trajectory_;
  std::shared_ptr<const Fixtures> fixtures_;

  Pager pager_;
  std::optional<ObstaclePager> obstacle_pager_;
  host::ObstacleTree before_;  ///< Under a budget, the obstacles before the latest change.
  kernels::Int3 sensor_{};

  FrameOrder order_;
  host::Spreads spreads_;
  float view_error_ = 0;  ///< The error that the frames share; see kernels::VarianceModel.
  std::uint64_t learnt_after_ = 0;
  std::set<kernels::Int3> bare_chunks_;
  std::atomic<bool> is_missing_obstacles_{false};

  mutable std::mutex published_mutex_;  ///< Held only to copy pointers.
  Snapshot published_;
};

}  // namespace gpblox
