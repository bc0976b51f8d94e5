#pragma once

#include "host/layers/pose_sums.hpp"
#include "host/obstacles/block.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::host {

/// What some frames did to a map, in the form in which teammates hear of it.
struct Delta {
  kernels::Statistics sums;
  /// In a ledger's pages, one origin's evidence. For a map, the join of all origins' in those
  /// blocks.
  std::vector<ObstacleBlock> obstacles;
  PoseSums poses;
  /// Some of the frames came without obstacles, so their surface must serve instead.
  bool lacks_obstacles = false;
  /// From a robot's own frame to its ledger, `obstacles` has the blocks of its map that the frame
  /// changed, and this has them as they were before.
  std::vector<ObstacleBlock> obstacles_before = {};
  bool is_removal = false;
};

}  // namespace gpblox::host
