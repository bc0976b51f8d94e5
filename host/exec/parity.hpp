#pragma once

#include <functional>
#include <memory>

#include "host/exec/executor.hpp"

namespace gpblox::host {

/// How far an executor is from the truth on a few small problems that use each of its stages.
struct Parity {
  /// Largest errors, in voxels, of sampled distances to a plane and of the posterior.
  double sampling_error;
  double mean_error;
  double gradient_error;
  double variance_error;
  bool samples_as_the_cpu;  ///< Bit for bit.

  bool passes() const {
    return samples_as_the_cpu && sampling_error < 0.002 && mean_error < 0.005 &&
           gradient_error < 0.005 && variance_error < 0.001;
  }
};

/// Takes a few milliseconds. Throws kernels::BackendFailure.
Parity check_parity(const std::function<std::unique_ptr<Executor>(ExecutorSettings)>& make,
                    int largest_leaf);

}  // namespace gpblox::host
