#pragma once

#include "kernels/cpu/leaf_state.hpp"

namespace gpblox::kernels::cpu {

/// Brings a leaf's precision and weights up to date with `points`, of which the precision covers
/// the first `kept`. Returns false if the matrix was not positive definite.
bool update_precision(Span<const TrainingPoint> points, int kept, const float* covariance_table,
                      float jitter, LeafState& state);

}  // namespace gpblox::kernels::cpu
