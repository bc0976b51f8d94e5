// One point cloud to sample, as plain values. Lengths are in voxels.
#pragma once

#include "kernels/sampling/depth_job.hpp"

namespace gpblox::kernels {

/// A lidar's field of view, in radians. Its axes are the sensor's, or in a 2-D map the world's.
struct Fan {
  bool is_stated;
  float first_azimuth, width;  ///< The first is from -π to π.
  float min_elevation, max_elevation;
};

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
  Fan fan;

  GPBLOX_PORTABLE int size() const { return points.height; }
};

}  // namespace gpblox::kernels
