#pragma once

#include <memory>
#include <string>

#include "gpblox/config.hpp"
#include "kernels/backend.hpp"

namespace gpblox {

/// `which` is kCpu or kCuda. Throws kernels::BackendFailure.
std::unique_ptr<kernels::Backend> make_backend(Backend which, const kernels::Model& model,
                                               const Execution& execution);

/// The back end that a config asks for. Sets `warning` if it passes over a GPU, and throws
/// BackendError if it must have one and cannot.
std::unique_ptr<kernels::Backend> choose_backend(const Config& config, std::string& warning);

}  // namespace gpblox
