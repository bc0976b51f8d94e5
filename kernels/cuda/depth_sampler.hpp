#pragma once

#include "kernels/cuda/batch_output.hpp"
#include "kernels/sampling/block_table.hpp"
#include "kernels/sampling/depth_planes.hpp"

namespace gpblox::kernels::cuda {

/// Turns depth images into statistics, with one synchronisation once its buffers have grown.
class DepthSampler {
 public:
  DepthSampler(const Stream& stream, BatchOutput& output) : stream_(stream), output_(output) {}

  ReturnTally sample(const DepthJob& job, Statistics& out);

 private:
  bool attempt(const DepthJob& job);

  const Stream& stream_;
  BatchOutput& output_;
  Upload<char> depth_;
  Upload<char> color_;
  Upload<char> labels_;
  DeviceBuffer<float> noise_;
  DeviceBuffer<float> means_;
  DeviceBuffer<Plane> planes_;
  DeviceBuffer<float> extremes_;
  int table_bits_ = 12;
  DeviceBuffer<std::uint64_t> table_;
  PinnedBuffer<std::uint64_t> table_size_;
};

}  // namespace gpblox::kernels::cuda
