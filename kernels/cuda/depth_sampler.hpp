#pragma once

#include "kernels/cuda/frame_output.hpp"
#include "kernels/cuda/graphs.hpp"
#include "kernels/sampling/depth_planes.hpp"

namespace gpblox::kernels::cuda {

struct TileArrays {
  float* means;  ///< With a border of kTileBorder.
  Plane* planes;
  float* largest;  ///< Two ExtremeTables.
  float* smallest;
};

/// Those of RangeArrays, in pinned memory.
struct TileRanges {
  float* nearest;
  float* clear;
  std::uint16_t* valid;
};

/// All that the kernels read of one frame.
struct DepthWork {
  OutputView out;
  FrameJob<DepthJob> frame;
  RangeScale scale;
  TileArrays tiles;
  TileRanges ranges;
  BlockTable table;
  Box free_blocks;
};

/// Launches the kernel that fills the ranges and enters the hits.
void launch_depth_sight(const Stream& stream, const DepthWork* work, const Lens& lens);

/// Observes depth images, with one launch and one synchronisation once its buffers have grown.
class DepthSampler {
 public:
  DepthSampler(const Stream& stream, FrameOutput& output) : stream_(stream), output_(output) {}

  ReturnTally observe(const FrameJob<DepthJob>& frame, Statistics& out, Sight& sight);

 private:
  bool attempt(const FrameJob<DepthJob>& frame, bool wants_pixels);

  const Stream& stream_;
  FrameOutput& output_;
  Graphs graphs_;
  Upload<char> depth_, whole_depth_;
  Upload<DepthWork> work_;
  int table_bits_ = 12;
  DeviceBuffer<std::uint64_t> zeroed_;
  DeviceBuffer<Plane> planes_;
  DeviceBuffer<float> extremes_;
  PinnedBuffer<float> ranges_;
  PinnedBuffer<std::uint16_t> valid_;
};

}  // namespace gpblox::kernels::cuda
