// How sampling kernels write to an OutputView.
#pragma once

#include "kernels/cuda/frame_output.hpp"
#include "kernels/cuda/launch.cuh"
#include "kernels/sight/hits.hpp"

namespace gpblox::kernels::cuda {

struct PixelSample {
  Sample sample;
  int pixel;
};

/// Called by a whole warp, whose lanes hold the samples of a block's points `lane` and `lane + 32`.
__device__ __forceinline__ void emit_block(const OutputView& out, Int3 key, const PixelSample& low,
                                           const PixelSample& high) {
  const Mask mask = warp_mask(low.sample.weight > 0, high.sample.weight > 0);
  if (mask == 0) return;
  int first = 0;
  if (lane() == 0) {
    first = atomicAdd(&out.counts->samples, count_bits(mask));
    const int block = atomicAdd(&out.counts->blocks, 1);
    if (block < out.capacity.blocks) out.blocks[block] = {key, first, mask};
  }
  first = from_lane(first, 0);
  if (first + count_bits(mask) > out.capacity.samples) return;
  const auto write = [&](const PixelSample& seen, int bit) {
    if (seen.sample.weight <= 0) return;
    out.samples[first + rank(mask, bit)] = seen.sample;
    if (out.pixels != nullptr) out.pixels[first + rank(mask, bit)] = seen.pixel;
  };
  write(low, lane());
  write(high, lane() + kWarp);
}

__device__ __forceinline__ void emit_free_block(const OutputView& out, Int3 key, Mask cells,
                                                Crossings crossing) {
  const int block = atomicAdd(&out.counts->free_blocks, 1);
  if (block < out.capacity.free_blocks) {
    out.free_blocks[block] = {key, static_cast<int>(crossing.weight), cells};
  }
}

__device__ __forceinline__ unsigned larger_bytes(std::uint64_t a, std::uint64_t b) {
  const auto x = static_cast<unsigned>(a);
  const auto y = static_cast<unsigned>(b);
  return max(x & 0xFFU, y & 0xFFU) | max(x & 0xFF00U, y & 0xFF00U) |
         max(x & 0xFF0000U, y & 0xFF0000U);
}

/// Extends the box of a voxel to a return, which is given by in_steps() from `origin`.
__device__ __forceinline__ void enter_hit(const OutputView& out, Int3 origin, Int3 steps) {
  const Int3 voxel = origin + (steps >> Extent::kBits);
  const int place = out.hits.insert(block_of(voxel), only(bit_of(voxel)));
  if (place == BlockTable::kNone) return;
  std::uint64_t* const word = out.corners + index_of(bit_of(voxel), place, kBlockPoints);
  const std::uint64_t own = ~corners_of(steps) & 0xFFFFFF00FFFFFFU;
  for (std::uint64_t seen = atomic_load(word);;) {
    const std::uint64_t merged =
        std::uint64_t{larger_bytes(seen >> 32, own >> 32)} << 32 | larger_bytes(seen, own);
    if (merged == seen) return;
    const std::uint64_t found = atomic_swap_if(word, seen, merged);
    if (found == seen) return;
    seen = found;
  }
}

}  // namespace gpblox::kernels::cuda
