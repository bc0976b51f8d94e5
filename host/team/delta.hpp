#pragma once

#include "host/layers/pose_sums.hpp"
#include "host/obstacles/block.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::host {

/// What some frames did to a map, in the form in which teammates hear of it.
struct Delta {
  kernels::Statistics sums;
  /// The blocks that they changed, as those were afterwards.
  std::vector<ObstacleBlock> obstacles;
  PoseSums poses;
  /// Some of the frames came without obstacles, so their surface must serve instead.
  bool lacks_obstacles = false;
};

}  // namespace gpblox::host
