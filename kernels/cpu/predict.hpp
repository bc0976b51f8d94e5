#pragma once

#include <cstdint>
#include <vector>

#include "kernels/cpu/leaf_state.hpp"

namespace gpblox::kernels::cpu {

/// Probes that share a leaf: probes[i] for each i in `indices`. Means need at least one.
struct ProbeGroup {
  const LeafState* leaf;
  Span<const std::uint32_t> indices;
  const Probe* probes;
  Prediction* out;

  const Probe& probe(std::size_t number) const { return probes[indices[number]]; }
};

void predict_group(const Prior& prior, const ProbeGroup& group, Moment moment,
                   std::vector<float>& scratch);

}  // namespace gpblox::kernels::cpu
