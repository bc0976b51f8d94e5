// Statistics written by hand.
#pragma once

#include "host/layer.hpp"
#include "tests/support/leaves.hpp"

namespace gpblox::test {

inline void add_observation(kernels::BlockList<kernels::Moments>& list, kernels::Int3 point,
                            float weight, float distance) {
  list.blocks.push_back({block_of(point), kernels::only(bit_of(point))});
  list.cells.push_back(moments_of(kernels::quantize(weight, distance)));
}

constexpr host::ObservationModel kObservations{kMatern.mean, 0.01F, 0, 1.5F, 0, 1};

}  // namespace gpblox::test
