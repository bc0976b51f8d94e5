// How sampling kernels hand their results to the host.
#pragma once

#include "kernels/cuda/batch_output.hpp"
#include "kernels/cuda/launch.cuh"

namespace gpblox::kernels::cuda {

/// Called by a whole warp, whose lanes hold the samples of a block's points `lane` and `lane + 32`.
__device__ __forceinline__ void emit_block(const OutputView& out, Int3 key, const Sample& low,
                                           const Sample& high) {
  const Mask mask = warp_mask(low.weight > 0, high.weight > 0);
  if (mask == 0) return;
  int first = 0;
  if (lane() == 0) {
    first = atomicAdd(&out.counts->samples, count_bits(mask));
    const int block = atomicAdd(&out.counts->blocks, 1);
    if (block < out.capacity.blocks) out.blocks[block] = {key, first, mask};
  }
  first = __shfl_sync(kWholeWarp, first, 0);
  if (first + count_bits(mask) > out.capacity.samples) return;
  if (low.weight > 0) out.samples[first + rank(mask, lane())] = low;
  if (high.weight > 0) out.samples[first + rank(mask, lane() + kWarp)] = high;
}

__device__ __forceinline__ void emit_free_block(const OutputView& out, Int3 key, Mask cells,
                                                Crossings crossing) {
  const int block = atomicAdd(&out.counts->free_blocks, 1);
  if (block < out.capacity.free_blocks) {
    out.free_blocks[block] = {key, static_cast<int>(crossing.weight), cells};
  }
}

}  // namespace gpblox::kernels::cuda
