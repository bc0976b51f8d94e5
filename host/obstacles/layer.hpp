#pragma once

#include <functional>

#include "host/layers/volume.hpp"
#include "host/obstacles/fused_surface.hpp"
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
  };

  struct Outcome {
    /// Chunks, and their blocks in which a teammate would see a difference.
    std::vector<kernels::BlockMask> news;
    /// Blocks, and their voxels that have ceased to be obstacles.
    std::vector<kernels::BlockMask> cleared;
  };

  /// Does a frame's jobs somewhere else than on the host, and returns the tree that they leave.
  using Offload = std::function<ObstacleTree(
      const kernels::Sighting&, const kernels::PointSet& shadow, ChunkJobs<SightingJob>&)>;

  explicit ObstacleLayer(const SurfaceModel& model = {}) : model_(model) {}
  const SurfaceModel& model() const { return model_; }

  /// `sums` has the frame's statistics already. If `offload` throws, no obstacle has changed.
  Outcome add(const Frame& frame, const Layers& sums, const Offload& offload = {});
  /// `sums` has lost them already.
  Outcome remove(const Frame& frame, const Layers& sums);

  using Take = void (ObstacleBlock::*)(const ObstacleBlock&);

  /// Calls `take` on our like of each block, which it may change as it sees fit.
  void take_in(kernels::Span<const ObstacleBlock> blocks, Take take);
  /// The same for blocks of another map or robot, which knew nothing of our free space. `sums` has
  /// its statistics already.
  void meet(kernels::Span<const ObstacleBlock> blocks, Take take, const Layers& sums);

  /// The blocks whose sums meet() will read.
  std::vector<kernels::BlockMask> in_doubt(kernels::Span<const ObstacleBlock> blocks) const;

  /// Leaves no trace of a volume.
  void erase(const Volume& volume);
  /// Makes free the grid points that are in both a volume and a box around it.
  void declare_free(const Volume& volume, kernels::Box bounds);

  /// Takes the spilled forms of some of its chunks.
  void spill(std::vector<ObstacleTree::Entry> chunks) { tree_ = tree_.with(std::move(chunks)); }

  const ObstacleTree& tree() const { return tree_; }
  /// Copies of what an Outcome calls news.
  std::vector<ObstacleBlock> blocks(kernels::Span<const kernels::BlockMask> news) const;

  /// No earlier than any time in the layer.
  Time clock() const { return clock_; }

 private:
  void advance_clock(Time time);
  /// `change` is as for Chunk::edited(). Returns the blocks by chunk, as news.
  std::vector<kernels::BlockMask> edit_blocks(kernels::Span<const kernels::BlockMask> blocks,
                                              const std::function<bool(ObstacleBlock&)>& change);

  SurfaceModel model_;
  ObstacleTree tree_;
  Time clock_ = 0;
};

}  // namespace gpblox::host
