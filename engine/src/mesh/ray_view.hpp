#pragma once

#include <Eigen/Geometry>

#include "engine/src/map/world.hpp"
#include "gpblox/ray_cast.hpp"

namespace gpblox {

/// A camera's rays, with all in memory that they may meet. Throws InputError for a bad camera or
/// pose.
kernels::RayView covered_view(World& world, const RayCastOptions& options,
                              const Eigen::Isometry3d& world_from_camera);

}  // namespace gpblox
