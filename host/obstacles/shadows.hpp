#pragma once

#include <map>

#include "host/obstacles/casting.hpp"
#include "kernels/point_set.hpp"

namespace gpblox::host {

/// Keeps each block's `hidden` a function of the evidence in a tree, however that got there. A
/// voxel is hidden if it lies in a shadow or is doubted, and has not been witnessed or declared
/// since; or if all frames that were counted for it have been removed.
///
/// It caches the shadow of each block, and casts it again when its casters or premises change.
class Shadows {
 public:
  using Chunks = kernels::Span<const kernels::BlockMask>;  ///< Each with some of its blocks.

  Shadows(bool is_planar, float voxels_per_metre) : rules_{is_planar, voxels_per_metre} {}

  /// After any edit. With `doubted_at`, voxels that would cease to be hidden are doubted instead.
  void follow(ObstacleTree& tree, Chunks changed, std::optional<Time> doubted_at = {});
  /// After a frame, which then witnesses the hidden voxels that it sees in some chunks. Returns the
  /// blocks that have such.
  std::vector<kernels::BlockMask> follow(ObstacleTree& tree, Chunks changed,
                                         kernels::Span<const Int3> in_view,
                                         const kernels::Sighting& frame);

 private:
  using Blocks = std::map<Int3, Mask>;  ///< By chunk.

  /// What is left of a shade once the voxels that have been witnessed are taken out.
  struct Cast {
    Int3 source;
    int block;
    Mask voxels;
    Time since;
  };

  /// What lies in one chunk of the shadows of any blocks.
  struct Target {
    std::vector<Int3> sources;
    std::vector<Cast> shades;
    std::vector<std::pair<Int3, Premise>> premises;  ///< With the block that relies on it.
  };

  struct Source {
    Casters casters;
    std::vector<Int3> targets;
  };

  /// Returns the blocks that have changed, or whose shades have. An edit that `is_out_of_order` may
  /// have taken evidence away, or added some from the past.
  Blocks cast_again(const ObstacleTree& tree, Chunks changed, bool is_out_of_order);
  void replace(Int3 block, const Casters& casters, const Shadow& shadow, Blocks& touched);
  /// The casters that a frame has just seen through.
  kernels::PointSet passed_casters(const ObstacleTree& tree, kernels::Span<const Int3> in_view,
                                   const kernels::Sighting& frame) const;
  /// Works out `hidden` where it may have changed, going by `touched`. In those blocks and the
  /// `wanted` ones, `amend(block, hidden)` may add marks, and returns whether it did. The result
  /// has the blocks where it did.
  template <class Amend>
  std::vector<kernels::BlockMask> hide(ObstacleTree& tree, const Blocks& touched,
                                       const Blocks& wanted, Amend amend);

  CastingRules rules_;
  std::map<Int3, std::map<int, Source>> sources_;  ///< By chunk, and then by block.
  std::map<Int3, Target> targets_;
};

}  // namespace gpblox::host
