#pragma once

#include <memory>
#include <vector>

#include "kernels/cpu/observed_blocks.hpp"
#include "kernels/sampling/cloud_plan.hpp"

namespace gpblox::kernels::cpu {

/// Turns point clouds into statistics. Its members only keep their memory from frame to frame.
class CloudSampler {
 public:
  ReturnTally sample(const CloudJob& job, Statistics& out);

 private:
  void collect(const CloudStamps& work, Statistics& out);

  CloudPlan plan_;
  std::unique_ptr<std::uint64_t[]> memory_;
  std::size_t words_ = 0;
  ObservedBlocks observed_;
};

}  // namespace gpblox::kernels::cpu
