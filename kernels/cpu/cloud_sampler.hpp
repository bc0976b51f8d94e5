#pragma once

#include <vector>

#include "kernels/sampling/cloud_plan.hpp"

namespace gpblox::kernels::cpu {

/// Turns point clouds into statistics. Its members only keep their memory from frame to frame.
class CloudSampler {
 public:
  ReturnTally sample(const CloudJob& job, Statistics& out);

 private:
  void collect(const CloudStamps& work, Statistics& out);

  CloudPlan plan_;
  std::vector<std::uint64_t> memory_;
  std::vector<Sample> samples_;
  std::vector<Mask> masks_;
};

}  // namespace gpblox::kernels::cpu
