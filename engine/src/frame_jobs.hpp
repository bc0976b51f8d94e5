// From the public frame types, checked, to the jobs that kernels take.
#pragma once

#include <Eigen/Geometry>

#include "gpblox/config.hpp"
#include "gpblox/frame.hpp"
#include "host/exec/executor.hpp"

namespace gpblox {

// These seven throw InputError.

kernels::Pinhole pinhole_of(const Camera& camera, const kernels::Raster& image);
kernels::Raster raster_of(const ImageView<Rgb>& color);
kernels::GridPose grid_pose_of(const Eigen::Isometry3d& world_from_sensor, double voxel_m);
/// The nearest pose that is exactly rigid, and that keeps a 2-D map in its plane.
Eigen::Isometry3d motion_for(const Eigen::Isometry3d& pose, const Config& config);
std::optional<host::Time> time_of(std::optional<double> time_s);

kernels::DepthJob job_of(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor,
                         const Config& config);

kernels::CloudJob job_of(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor,
                         const Config& config);

inline const kernels::Raster& returns_of(const kernels::DepthJob& job) { return job.depth; }
inline const kernels::Raster& returns_of(const kernels::CloudJob& job) { return job.points; }
inline std::size_t return_bytes(const kernels::DepthJob& job) { return job.float_depth ? 4 : 2; }
inline std::size_t return_bytes(const kernels::CloudJob& /*job*/) { return 3 * sizeof(float); }

/// A hash of some rows of an image.
std::uint64_t fingerprint_of(host::Executor& executor, const kernels::Raster& image,
                             std::size_t pixel_bytes);

/// Throws InputError unless an executor can use what a job has in device memory.
void admit(host::Executor& executor, const kernels::DepthJob& job);
void admit(host::Executor& executor, const kernels::CloudJob& job);
void admit(host::Executor& executor, const char* name, const kernels::Raster& image,
           std::size_t pixel_bytes, std::size_t alignment);

/// Points a job at a copy of its data, in `storage`, without the returns of some classes.
void drop_classes(const std::vector<Label>& labels, kernels::DepthJob& job,
                  std::vector<float>& storage);
void drop_classes(const std::vector<Label>& labels, kernels::CloudJob& job,
                  std::vector<float>& storage);

/// As in a RangeScale.
std::uint32_t sensor_of(const std::string& source, const kernels::Raster& returns);

}  // namespace gpblox
