// The chunks that a frame may change, whichever processor then changes them.
#pragma once

#include "host/obstacles/editing.hpp"

namespace gpblox::host {

/// What a frame does to one chunk.
struct SightingJob {
  Mask hit = 0;                              ///< Blocks with returns,
  const kernels::BlockMask* hits = nullptr;  ///< the next of them in the Sight,
  const kernels::Extent* extents = nullptr;  ///< and its first voxel there.

  Mask news = 0;
  std::vector<kernels::BlockMask> cleared;
};

ChunkJobs<SightingJob> jobs_for(const ObstacleTree& tree, const kernels::Sight& sight);

}  // namespace gpblox::host
