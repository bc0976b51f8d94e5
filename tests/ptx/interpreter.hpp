// Runs the PTX that nvcc made of our kernels, in place of their source, under the runtime of
// tests/simt. It checks every address, finds races, switches warps at atomics, and counts warp
// instructions. It does not show what ptxas makes of the PTX, or the order of memory on a GPU.
#pragma once

#include "tests/simt/harness.hpp"

namespace ptx {

/// A device whose launches are interpreted. The program must export its symbols, as a kernel is
/// found by the name of its host-compiled twin.
simt::Device device(bool finds_races = true);

}  // namespace ptx
