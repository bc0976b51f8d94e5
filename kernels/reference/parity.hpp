#pragma once

#include <functional>
#include <memory>

#include "kernels/backend.hpp"

namespace gpblox::kernels::reference {

/// How far a back end is from the truth on a few small problems that use each of its stages.
struct Parity {
  /// Largest errors, in voxels, of sampled distances to a plane and of the posterior.
  double sampling_error;
  double mean_error;
  double gradient_error;
  double variance_error;

  bool passes() const {
    return sampling_error < 0.002 && mean_error < 0.005 && gradient_error < 0.005 &&
           variance_error < 0.001;
  }
};

/// Takes about a millisecond. Throws BackendFailure.
Parity check_parity(const std::function<std::unique_ptr<Backend>(const Model&)>& make);

}  // namespace gpblox::kernels::reference
