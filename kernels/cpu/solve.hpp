#pragma once

#include <cstdint>
#include <vector>

#include "kernels/cpu/leaf_state.hpp"

namespace gpblox::kernels::cpu {

/// A leaf to solve, and where its result goes.
struct LeafTask {
  Span<const TrainingPoint> points;
  LeafState* state;
  int terms;  ///< Of its fit.
};

/// The SIMD target in use.
const char* target_name();

/// How many leaves solve_group takes on the SIMD target in use.
int group_size();

/// Solves leaves whose fits have equally many terms side by side, one per SIMD lane, at the cost of
/// the largest. A leaf's result does not depend on its companions. Returns a bit for each leaf that
/// was not positive definite.
std::uint32_t solve_group(Span<const LeafTask> group, float jitter, Moment moment,
                          std::vector<float>& scratch);

}  // namespace gpblox::kernels::cpu
