// Gauss-Newton on a map's own distance fields.
#pragma once

#include "engine/src/alignment/surface.hpp"

namespace gpblox::alignment {

/// The pose that best lays a surface on a map, from a start, and its covariance. The Gaussian
/// process reaches only two voxels, so the clearances lead there first.
std::pair<Eigen::Isometry3d, PoseCovariance> fit(const Mapper& fixed, const SurfacePoints& moving,
                                                 const Eigen::Isometry3d& start);

}  // namespace gpblox::alignment
