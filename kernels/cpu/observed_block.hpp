#pragma once

#include <array>

#include "kernels/sampling/batch_builder.hpp"

namespace gpblox::kernels::cpu {

/// The points of a block that a frame observed, packed in order.
struct ObservedBlock {
  Int3 key;
  Mask mask;
  std::array<Sample, kBlockPoints> samples;
};

inline void build_batch(Span<const ObservedBlock> blocks, const SampleContents& contents,
                        Statistics& out) {
  std::size_t samples = 0;
  for (const ObservedBlock& block : blocks)
    samples += static_cast<std::size_t>(count_bits(block.mask));
  BatchBuilder builder(out, samples, contents);
  for (const ObservedBlock& block : blocks) {
    if (block.mask != 0) builder.add({block.key, block.mask}, block.samples.data());
  }
}

}  // namespace gpblox::kernels::cpu
