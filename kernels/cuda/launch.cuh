// Launching kernels, and what every kernel needs to find its place. Kernels and their parameters
// have external linkage, as that is how tests/ptx finds them in nvcc's output.
#pragma once

#include <type_traits>

#include "kernels/cuda/runtime.hpp"

/// All our shared memory is dynamic.
extern __shared__ float4 gpblox_shared_memory[];  // NOLINT(*-c-arrays)

namespace gpblox::kernels::cuda {

constexpr int kWarp = 32;
constexpr int kBlockThreads = 128;  ///< Unless a kernel needs another number.
constexpr unsigned kWholeWarp = 0xFFFFFFFFU;

struct Shape {
  int blocks;
  int threads;
  std::size_t shared_bytes = 0;
};

/// A thread per item.
inline Shape covering(std::size_t items) {
  return {static_cast<int>(divide_up<std::size_t>(items, kBlockThreads)), kBlockThreads};
}

/// A warp per item.
inline Shape warps(std::size_t items) { return covering(items * kWarp); }

/// Enough threads to keep the device busy, for kernels that stride over their items.
inline Shape filling(const Stream& stream) { return {8 * stream.processors(), kBlockThreads}; }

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

__device__ __forceinline__ int warp_in_grid() { return thread_in_grid() / kWarp; }

// All lanes of a warp must call the rest together.

template <class T>
__device__ __forceinline__ T from_lane(T value, int source) {
  if constexpr (std::is_pointer_v<T>) {
    return bit_cast<T>(__shfl_sync(kWholeWarp, bit_cast<std::uint64_t>(value), source));
  } else {
    return __shfl_sync(kWholeWarp, value, source);
  }
}

__device__ __forceinline__ bool warp_any(bool vote) {
  return __ballot_sync(kWholeWarp, static_cast<int>(vote)) != 0;
}

__device__ __forceinline__ Mask warp_or(Mask value) {
  for (int step = kWarp / 2; step > 0; step /= 2) value |= __shfl_xor_sync(kWholeWarp, value, step);
  return value;
}

__device__ __forceinline__ int warp_min(int value) {
  for (int step = kWarp / 2; step > 0; step /= 2)
    value = min(value, __shfl_xor_sync(kWholeWarp, value, step));
  return value;
}

/// The sum over the lanes before this one.
__device__ __forceinline__ int warp_sum_before(int value) {
  int sum = value;
  for (unsigned step = 1; step < kWarp; step *= 2) {
    const int other = __shfl_up_sync(kWholeWarp, sum, step);
    sum += lane() >= static_cast<int>(step) ? other : 0;
  }
  return sum - value;
}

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
