#pragma once

#include "kernels/cuda/batch_output.hpp"
#include "kernels/sampling/cloud_plan.hpp"

namespace gpblox::kernels::cuda {

/// Turns point clouds into statistics, with one synchronisation once its buffers have grown.
class CloudSampler {
 public:
  CloudSampler(const Stream& stream, BatchOutput& output) : stream_(stream), output_(output) {}

  ReturnTally sample(const CloudJob& job, Statistics& out);

 private:
  const Stream& stream_;
  BatchOutput& output_;
  CloudPlan plan_;
  Upload<char> points_;
  Upload<char> labels_;
  DeviceBuffer<std::uint64_t> memory_;
  PinnedBuffer<CloudOutcome> outcome_;
};

}  // namespace gpblox::kernels::cuda
