#pragma once

#include <functional>
#include <string>
#include <vector>

#include "tests/simt/harness.hpp"

namespace simt {

/// 0 to count − 1, in the device's order.
std::vector<unsigned> ordered(unsigned count);

/// Runs the thread block `blockIdx`. Returns what it did wrong, or nothing.
std::string run_block(const std::function<void()>& thread, std::size_t shared_bytes);

}  // namespace simt
