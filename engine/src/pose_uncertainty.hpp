#pragma once

#include "gpblox/config.hpp"
#include "gpblox/frame.hpp"
#include "kernels/sight/sight.hpp"

namespace gpblox {

/// Throws InputError unless it is finite, symmetric and positive semi-definite.
void validate(const PoseCovariance& covariance);

/// Lowers the weight of a frame's sums by how far its pose's error moves each block, and adds that
/// to their spread.
void weigh_by(const PoseCovariance& covariance, const Eigen::Vector3d& sensor_m,
              const Config& config, kernels::Statistics& sums);

/// Gives the obstacles of a frame that error too.
void widen_by(const PoseCovariance& covariance, const Config& config, kernels::RangeScale& scale);

}  // namespace gpblox
