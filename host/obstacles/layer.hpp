#pragma once

#include <optional>

#include "host/map.hpp"
#include "host/obstacles/tree.hpp"
#include "host/volume.hpp"

namespace gpblox::host {

/// What is there now, for planners: the voxels that hold returns, and those that are free. The sums
/// of a Map answer another question, where the surface is on average; see docs/planning.md.
class ObstacleLayer {
 public:
  struct Frame {
    const kernels::Sight& sight;
    int count;  ///< It stands for so many like frames.
    /// If it has none, it is later than all that the layer knows.
    std::optional<Time> time;
  };

  struct Outcome {
    /// Chunks, and their blocks in which a teammate would see a difference.
    std::vector<kernels::BlockMask> news;
    /// Blocks, and their voxels that have ceased to be obstacles.
    std::vector<kernels::BlockMask> cleared;
  };

  /// `sums` has the frame's statistics already.
  Outcome add(const Frame& frame, const Map& sums);
  /// `sums` has lost them already.
  Outcome remove(const Frame& frame, const Map& sums);

  /// Calls `take` on our like of each block, which it may change as it sees fit.
  void take_in(kernels::Span<const ObstacleBlock> blocks,
               void (ObstacleBlock::*take)(const ObstacleBlock&));

  /// Leaves no trace of a volume.
  void erase(const Volume& volume);
  /// Makes free the grid points that are in both a volume and a box around it.
  void declare_free(const Volume& volume, kernels::Box bounds);

  const ObstacleTree& tree() const { return tree_; }
  /// Copies of what an Outcome calls news.
  std::vector<ObstacleBlock> blocks(kernels::Span<const kernels::BlockMask> news) const;

  /// No earlier than any time in the layer.
  Time clock() const { return clock_; }

 private:
  Time tick(std::optional<Time> time);

  ObstacleTree tree_;
  Time clock_ = 0;
};

}  // namespace gpblox::host
