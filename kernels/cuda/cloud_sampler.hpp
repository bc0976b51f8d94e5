#pragma once

#include "kernels/cuda/frame_output.hpp"
#include "kernels/cuda/graphs.hpp"
#include "kernels/sampling/cloud_plan.hpp"
#include "kernels/sight/cloud_rays.hpp"

namespace gpblox::kernels::cuda {

/// All that the kernels read of one cloud.
struct CloudWork {
  OutputView out;
  CloudStamps stamps;
  CloudJob whole;
  Lens lens;
  PixelRay* rays;  ///< In pinned memory.
};

/// Observes point clouds, with one launch and one synchronisation once its buffers have grown.
class CloudSampler {
 public:
  CloudSampler(const Stream& stream, FrameOutput& output) : stream_(stream), output_(output) {}

  ReturnTally observe(const FrameJob<CloudJob>& frame, Statistics& out, Sight& sight);

 private:
  const Stream& stream_;
  FrameOutput& output_;
  Graphs graphs_;
  CloudPlan plan_;
  Upload<char> points_, whole_points_, labels_;
  Upload<CloudWork> work_;
  DeviceBuffer<std::uint64_t> memory_;
  PinnedBuffer<char> some_points_;
  PinnedBuffer<PixelRay> rays_;
};

}  // namespace gpblox::kernels::cuda
