// One point cloud to sample, as plain values. Lengths are in voxels.
#pragma once

#include "kernels/sampling/depth_job.hpp"

namespace gpblox::kernels {

struct CloudJob {
  Raster points;  ///< A row of three floats, in metres, per return.
  Raster labels;  ///< A row of one 16-bit class per return.
  float voxels_per_metre;
  float min_range, max_range;
  GridPose pose;
  TrainingRule rule;
  float truncation;
  int reach;
  float band;  ///< Points farther than this from a surfel's plane are left alone.
  float free_range;
  bool planar;  ///< Everything is flattened onto z = 0.

  GPBLOX_PORTABLE int size() const { return points.height; }
};

}  // namespace gpblox::kernels
