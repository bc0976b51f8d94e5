// The priors that tests fit to leaves.
#pragma once

#include "kernels/leaf_jobs.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {

constexpr kernels::Prior kMatern{3, 64, 0.1732F, 0};  // The default.
constexpr kernels::Prior kCompactMatern{3, 9, 0.3464F, 0.125F};
constexpr int kExtent = 24;

}  // namespace gpblox::test
