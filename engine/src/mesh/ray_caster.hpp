#pragma once

#include <Eigen/Geometry>

#include "engine/src/storage/paged_map.hpp"
#include "gpblox/ray_cast.hpp"

namespace gpblox {

/// A hit per pixel, row by row. Throws InputError.
std::vector<RayHit> cast_rays(PagedMap& paged, const Config& config, const RayCastOptions& options,
                              const Eigen::Isometry3d& world_from_camera);

}  // namespace gpblox
