// How near the factorisation comes to the processor's limit, on the SIMD target in use.
#pragma once

#include "bench/workload.hpp"

namespace gpblox::bench {

/// Does nothing but independent multiply-adds for a millisecond or so. Returns their flops.
double run_fma_loop();

/// The seconds that factoring these leaves takes, in the back end's groups, once K is filled.
double time_factorisation(const Leaves& leaves, const kernels::Model& model);

}  // namespace gpblox::bench
