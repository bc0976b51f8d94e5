#pragma once

#include <string>
#include <vector>

#include "tests/simt/harness.hpp"

namespace simt {

/// 0 to count − 1, in an order that is the same in every run.
std::vector<unsigned> shuffled(unsigned count);

/// Returns what the kernel did wrong, or nothing.
std::string run_as_fibers(const Launch& launch);

}  // namespace simt
