// Launching kernels, and what every kernel needs to find its place.
#pragma once

#include "kernels/cuda/runtime.hpp"

/// All our shared memory is dynamic.
extern __shared__ float4 gpblox_shared_memory[];  // NOLINT(*-c-arrays)

namespace gpblox::kernels::cuda {

constexpr int kWarp = 32;
constexpr unsigned kWholeWarp = 0xFFFFFFFFU;

struct Shape {
  int blocks;
  int threads;
  std::size_t shared_bytes = 0;
};

/// A thread per item.
inline Shape covering(std::size_t items, int threads = 128) {
  return {static_cast<int>(divide_up(items, static_cast<std::size_t>(threads))), threads};
}

/// Enough threads to keep the device busy, for kernels that stride over their items.
inline Shape filling(const Stream& stream) { return {8 * stream.processors(), 128}; }

template <class... Parameters, class... Arguments>
void launch(const Stream& stream, Shape shape, void (*kernel)(Parameters...),
            Arguments... arguments) {
  if (shape.blocks == 0) return;
  if (shape.shared_bytes > 48 * std::size_t{1024}) {
    // Always the most, as the attribute is shared with other threads' launches.
    check(cudaFuncSetAttribute(kernel, cudaFuncAttributeMaxDynamicSharedMemorySize,
                               static_cast<int>(stream.max_shared_bytes())),
          "asking for shared memory");
  }
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(static_cast<unsigned>(shape.blocks));
  config.blockDim = dim3(static_cast<unsigned>(shape.threads));
  config.dynamicSmemBytes = shape.shared_bytes;
  config.stream = stream.get();
  check(cudaLaunchKernelEx(&config, kernel, arguments...), "launching a kernel");
}

template <class T>
__device__ __forceinline__ T* shared_memory() {
  return reinterpret_cast<T*>(gpblox_shared_memory);
}

__device__ __forceinline__ int thread_in_block() { return static_cast<int>(threadIdx.x); }
__device__ __forceinline__ int thread_in_grid() {
  return static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
}
__device__ __forceinline__ int threads_in_grid() {
  return static_cast<int>(gridDim.x * blockDim.x);
}
__device__ __forceinline__ int lane() { return thread_in_block() % kWarp; }

/// The sum over a warp, in every lane.
template <class T>
__device__ __forceinline__ T warp_sum(T value) {
  for (int step = kWarp / 2; step > 0; step /= 2) value += __shfl_xor_sync(kWholeWarp, value, step);
  return value;
}

/// A block's mask, from a warp whose lanes each hold the points `lane` and `lane + 32`.
__device__ __forceinline__ Mask warp_mask(bool low, bool high) {
  const Mask first = __ballot_sync(kWholeWarp, static_cast<int>(low));
  return first | Mask{__ballot_sync(kWholeWarp, static_cast<int>(high))} << kWarp;
}

}  // namespace gpblox::kernels::cuda
