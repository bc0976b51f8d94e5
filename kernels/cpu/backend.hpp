#pragma once

#include <memory>

#include "kernels/backend.hpp"

namespace gpblox::kernels::cpu {

/// The back end for the best SIMD target of this processor. It runs on the threads of the oneTBB
/// arena that calls it.
std::unique_ptr<Backend> make_backend(const Model& model);

/// Its name, such as "AVX2".
std::string simd_target();

}  // namespace gpblox::kernels::cpu
