#pragma once

#include <string>

#include "gpblox/config.hpp"

namespace gpblox {

/// How a back end does on small problems whose answers are known in double precision.
struct BackendCheck {
  bool available = false;
  /// The device or SIMD target, or else why it is not available.
  std::string description;
  bool passed = false;
  /// Why it did not pass.
  std::string problem;
  /// The largest errors, in voxels.
  double sampling_error = 0;
  double mean_error = 0;
  double gradient_error = 0;
  double variance_error = 0;
};

/// The check that Backend::kAuto makes before it trusts a GPU. `backend` is kCpu or kCuda.
BackendCheck check_backend(Backend backend, const Execution& execution = {},
                           int largest_leaf = Config().max_leaf_points);

}  // namespace gpblox
