// What lets one header serve both the host compiler and nvcc.
#pragma once

#include <cstdint>
#include <cstring>

#if defined(__CUDACC__)
#define GPBLOX_PORTABLE __host__ __device__ __forceinline__
#define GPBLOX_SHARED GPBLOX_PORTABLE
#define GPBLOX_INLINE_LAMBDA
#else
// Forced inlining compiles a formula for the SIMD target of the loop that calls it.
#define GPBLOX_PORTABLE inline __attribute__((always_inline))
// For longer functions, which the host compiler may inline as it sees fit.
#define GPBLOX_SHARED inline
#define GPBLOX_INLINE_LAMBDA __attribute__((always_inline))
#endif

// GPBLOX_INDEPENDENT promises that no iteration of a loop reads what another writes.
#if defined(__CUDA_ARCH__) || defined(__clang__)
#define GPBLOX_UNROLL _Pragma("unroll")
#define GPBLOX_INDEPENDENT
#elif defined(__CUDACC__)
#define GPBLOX_UNROLL
#define GPBLOX_INDEPENDENT
#else
#define GPBLOX_UNROLL _Pragma("GCC unroll 16")
#define GPBLOX_INDEPENDENT _Pragma("GCC ivdep")
#endif

namespace gpblox::kernels {

// By value, unlike their std:: namesakes, so that loops over them vectorise.
template <class T>
GPBLOX_PORTABLE T min(T a, T b) {
  return a < b ? a : b;
}

template <class T>
GPBLOX_PORTABLE T max(T a, T b) {
  return a > b ? a : b;
}

template <class T>
GPBLOX_PORTABLE T clamp(T value, T low, T high) {
  return min(max(value, low), high);
}

/// && without its branches.
template <class... Bools>
GPBLOX_PORTABLE bool all(Bools... conditions) {
  return (static_cast<int>(conditions) & ...) != 0;
}

template <class To, class From>
GPBLOX_PORTABLE To bit_cast(From from) {
  static_assert(sizeof(To) == sizeof(From));  // NOLINT(bugprone-sizeof-expression)
#if defined(__CUDACC__)
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
#else
  return __builtin_bit_cast(To, from);
#endif
}

/// ?: in a form that the compiler cannot turn back into branches.
GPBLOX_PORTABLE float select(bool condition, float yes, float no) {
#if defined(__CUDA_ARCH__)
  return condition ? yes : no;
#else
  const int mask = -static_cast<int>(condition);
  return bit_cast<float>((bit_cast<int>(yes) & mask) | (bit_cast<int>(no) & ~mask));
#endif
}

/// For 1 ≤ value < 2²⁴. It reads a float's exponent, as few SIMD targets count leading zeros.
GPBLOX_PORTABLE int floor_log2(int value) {
  return (bit_cast<int>(static_cast<float>(value)) >> 23) - 127;
}

template <class T>
GPBLOX_PORTABLE constexpr T divide_up(T value, T divisor) {
  return (value + divisor - 1) / divisor;
}

template <class T>
GPBLOX_PORTABLE constexpr T round_up(T value, T multiple) {
  return divide_up(value, multiple) * multiple;
}

GPBLOX_PORTABLE int count_bits(std::uint64_t mask) {
#if defined(__CUDA_ARCH__)
  return __popcll(mask);
#else
  return __builtin_popcountll(mask);
#endif
}

/// Index of the lowest set bit of a mask that is not zero.
GPBLOX_PORTABLE int lowest_bit(std::uint64_t mask) {
#if defined(__CUDA_ARCH__)
  return __ffsll(static_cast<long long>(mask)) - 1;
#else
  return __builtin_ctzll(mask);
#endif
}

}  // namespace gpblox::kernels
