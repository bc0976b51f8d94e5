#pragma once

#include "engine/internal/diagnosis.hpp"

namespace gpblox {

/// Maps a small scene in which a thing comes and goes, on the GPU and on the CPU, and compares what
/// each stage gives. Throws BackendError if the GPU fails.
LoopErrors compare_loop(const Execution& execution);

}  // namespace gpblox
