// What a frame needs before and after sampling if its parts were not taken from one place: images
// from other cameras, and returns from a lidar that moved as it swept.
#pragma once

#include "engine/src/frame_jobs.hpp"

namespace gpblox {

/// What a registered job points into.
struct RegisteredData {
  std::vector<Label> labels;
  std::vector<float> points;
};

/// Brings a job's labels or returns into the sensor's own view, and takes away colours that are not
/// in it. Throws InputError.
void register_job(const DepthFrame& frame, kernels::DepthJob& job, RegisteredData& data);
void register_job(const PointCloud& cloud, kernels::CloudJob& job, RegisteredData& data);

/// Lists the colours that sampling knows nothing of, at the grid points around their returns.
void add_own_colors(const DepthFrame& frame, const kernels::DepthJob& job,
                    kernels::Statistics& out);
void add_own_colors(const PointCloud& cloud, const kernels::CloudJob& job,
                    kernels::Statistics& out);

}  // namespace gpblox
