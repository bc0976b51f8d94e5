#pragma once

#include "tests/simt/harness.hpp"

inline int nvtxRangePushA(const char* /*name*/) { return simt::counters().open_ranges++; }
inline int nvtxRangePop() { return --simt::counters().open_ranges; }
