// From the public frame types, checked, to the jobs that kernels take.
#pragma once

#include <Eigen/Geometry>

#include "gpblox/config.hpp"
#include "gpblox/frame.hpp"
#include "kernels/sampling/cloud_job.hpp"

namespace gpblox {

/// Throws InputError.
kernels::DepthJob job_of(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor,
                         const Config& config);

kernels::CloudJob job_of(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor,
                         const Config& config);

/// Points a job at a copy of its data, in `storage`, without the returns of some classes.
void drop_classes(const std::vector<Label>& labels, kernels::DepthJob& job,
                  std::vector<float>& storage);
void drop_classes(const std::vector<Label>& labels, kernels::CloudJob& job,
                  std::vector<float>& storage);

}  // namespace gpblox
