#pragma once

#include <string>

#include "gpblox/config.hpp"

namespace gpblox {

/// How far each stage of the loop is from the CPU's at worst, in voxels.
struct LoopErrors {
  double obstacles = 0;
  double clearance = 0;
  double query = 0;
  double mesh = 0;
  double ray_cast = 0;

  bool pass() const {
    return obstacles == 0 && clearance <= 1e-4 && query <= 0.01 && mesh <= 0.05 && ray_cast <= 0.05;
  }
};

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
  LoopErrors loop = {};
};

/// The check that Backend::kAuto makes before it trusts a GPU. `backend` is kCpu or kCuda.
BackendCheck check_backend(Backend backend, const Execution& execution = {},
                           int largest_leaf = Config().max_leaf_points);

}  // namespace gpblox
