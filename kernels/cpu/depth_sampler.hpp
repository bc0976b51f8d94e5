#pragma once

#include <vector>

#include "kernels/cpu/depth_rows.hpp"
#include "kernels/point_set.hpp"

namespace gpblox::kernels::cpu {

/// Turns depth images into statistics. Its members only keep their memory from frame to frame.
class DepthSampler {
 public:
  ReturnTally sample(const DepthJob& job, Statistics& out);

 private:
  ReturnTally find_planes(const DepthJob& job);
  void sample_surface(const DepthJob& job, Statistics& out);
  void sample_free_space(const DepthJob& job, BlockList<Crossings>& out);

  Tiles tiles_;
  std::vector<std::vector<BlockMask>> hits_;
  PointSet near_hits_;
  ObservedBlocks observed_;
  std::vector<float> extremes_;
  std::vector<std::vector<BlockMask>> clear_;
};

}  // namespace gpblox::kernels::cpu
