#pragma once

#include <Eigen/Geometry>

#include "engine/src/storage/paged_map.hpp"
#include "gpblox/ray_cast.hpp"

namespace gpblox {

/// A hit per pixel, row by row. Throws InputError.
std::vector<RayHit> cast_rays(PagedMap& paged, const Config& config, const RayCastOptions& options,
                              const Eigen::Isometry3d& world_from_camera);

/// Throws InputError for a bad camera or pose.
kernels::RayView view_of(const RayCastOptions& options, const Eigen::Isometry3d& world_from_camera,
                         const Config& config, float view_error);

/// The map, with all in memory that the view's rays may meet.
host::Map& covering(PagedMap& paged, const kernels::RayView& view);

/// For a layer that has a device. `out` is as for Resident::start_rays().
kernels::Resident& cast_on_device(host::Layer& layer, const kernels::RayView& view,
                                  kernels::Reading* out);

}  // namespace gpblox
