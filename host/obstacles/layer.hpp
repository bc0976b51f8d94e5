#pragma once

#include <functional>

#include "host/layers/volume.hpp"
#include "host/obstacles/fused_surface.hpp"
#include "host/obstacles/shadows.hpp"
#include "host/obstacles/sighting_jobs.hpp"

namespace gpblox::host {

/// What is there now, for planners: the voxels that hold returns, and those that are free. The sums
/// of a map answer another question, where the surface is on average; see docs/planning.md.
class ObstacleLayer {
 public:
  struct Frame {
    const kernels::Sight& sight;
    int count;  ///< It stands for so many like frames.
    Time time;
    bool is_late = false;  ///< The map had a later frame when this one was added.
    /// For a removal: whether this map added it at that time, since its robot started if it has
    /// one.
    bool is_counted_here = true;
    /// For a removal: the latest time, up to its own, of the late frames that were added before it.
    std::optional<Time> late_before = {};

    kernels::Sighting sighting() const { return {sight.image(), count, time, is_late}; }
  };

  struct Outcome {
    /// Chunks, and their blocks in which a teammate would see a difference.
    std::vector<kernels::BlockMask> news;
    /// Blocks, and their voxels that have ceased to be obstacles.
    std::vector<kernels::BlockMask> cleared;
  };

  /// Does a frame's jobs somewhere else than on the host, and returns the tree that they leave.
  using Offload = std::function<ObstacleTree(const kernels::Sighting&, ChunkJobs<SightingJob>&)>;

  explicit ObstacleLayer(const SurfaceModel& model = {})
      : model_(model), shadows_(model.dimensions == 2, model.voxels_per_metre) {}
  const SurfaceModel& model() const { return model_; }

  /// `sums` has the frame's statistics already. If `offload` throws, no obstacle has changed.
  Outcome add(const Frame& frame, const Layers& sums, const Offload& offload = {});
  /// `sums` has lost them already.
  Outcome remove(const Frame& frame, const Layers& sums);

  using Take = void (ObstacleBlock::*)(const ObstacleBlock&);

  /// Calls `take` on our like of each block, which it may change as it sees fit.
  void take_in(kernels::Span<const ObstacleBlock> blocks, Take take);

  /// Marks these blocks so that just the given voxels are hidden, whatever the shadows.
  void hide_only(kernels::Span<const kernels::BlockMask> blocks);

  /// Leaves no trace of a volume.
  void erase(const Volume& volume);
  /// Makes free the grid points that are in both a volume and a box around it.
  void declare_free(const Volume& volume, kernels::Box bounds, bool only_unknown);

  /// Takes the spilled forms of some of its chunks.
  void spill(std::vector<ObstacleTree::Entry> chunks) { tree_ = tree_.with(std::move(chunks)); }

  const ObstacleTree& tree() const { return tree_; }

  /// 32 hex digits, of all the evidence but the user's declarations.
  std::string digest() const;

  /// No earlier than any time in the layer.
  Time clock() const { return clock_; }

 private:
  void advance_clock(Time time);

  SurfaceModel model_;
  ObstacleTree tree_;
  Shadows shadows_;
  Time clock_ = 0;
};

/// Copies of what an Outcome calls news. They are empty where the tree has nothing.
std::vector<ObstacleBlock> blocks_in(const ObstacleTree& tree,
                                     kernels::Span<const kernels::BlockMask> news);

}  // namespace gpblox::host
