#pragma once

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::cpu {

/// The means of a tile, given for each training point where its 64 covariances start in an aligned
/// table. Points whose largest covariance is under `least_known` get NaN.
TileMeans sum_sheets(const float* table, Span<const int> starts, const float* alpha,
                     float prior_mean, float least_known);

}  // namespace gpblox::kernels::cpu
