#pragma once

#include "kernels/statistics.hpp"

namespace gpblox::kernels {

// Relaxed atomics, for any thread of any back end. Each returns the old value.

#if defined(__CUDA_ARCH__)
#define GPBLOX_ATOMIC(device_name, host_name, at, value) \
  device_name(reinterpret_cast<unsigned long long*>(at), value)
#else
#define GPBLOX_ATOMIC(device_name, host_name, at, value) host_name(at, value, __ATOMIC_RELAXED)
#endif

GPBLOX_PORTABLE std::uint64_t atomic_add(std::uint64_t* at, std::uint64_t value) {
  return GPBLOX_ATOMIC(atomicAdd, __atomic_fetch_add, at, value);
}

GPBLOX_PORTABLE std::uint64_t atomic_or(std::uint64_t* at, std::uint64_t value) {
  return GPBLOX_ATOMIC(atomicOr, __atomic_fetch_or, at, value);
}

GPBLOX_PORTABLE std::uint64_t atomic_swap(std::uint64_t* at, std::uint64_t value) {
  return GPBLOX_ATOMIC(atomicExch, __atomic_exchange_n, at, value);
}

#undef GPBLOX_ATOMIC

GPBLOX_PORTABLE std::uint64_t atomic_load(const std::uint64_t* at) {
#if defined(__CUDA_ARCH__)
  return *static_cast<const volatile std::uint64_t*>(at);
#else
  return __atomic_load_n(at, __ATOMIC_RELAXED);
#endif
}

/// Writes `value` only if the old value is `expected`.
GPBLOX_PORTABLE std::uint64_t atomic_swap_if(std::uint64_t* at, std::uint64_t expected,
                                             std::uint64_t value) {
#if defined(__CUDA_ARCH__)
  return atomicCAS(reinterpret_cast<unsigned long long*>(at), expected, value);
#else
  __atomic_compare_exchange_n(at, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
  return expected;
#endif
}

GPBLOX_PORTABLE void atomic_raise(std::uint64_t* at, std::uint64_t value) {
  for (std::uint64_t seen = atomic_load(at); seen < value;) {
    const std::uint64_t found = atomic_swap_if(at, seen, value);
    seen = found == seen ? value : found;
  }
}

/// A hash table of block masks that many threads fill at once, in memory that was zeroed.
/// It has a fixed capacity; the caller checks overflowed() afterwards, and starts again if so.
class BlockTable {
 public:
  static constexpr int kNone = -1;

  /// The memory of a table with 2^bits places.
  static std::size_t words(int bits) { return std::size_t{5} << (bits - 1); }

  /// Returns whether a table held the blocks that it counted. If not, it raises `bits`.
  static bool fit(std::uint64_t count, int& bits) {
    if (count <= std::uint64_t{1} << (bits - 1)) return true;
    ++bits;
    return false;
  }

  /// `count` is zeroed too. Keys must be within 2²⁰ of `origin`.
  BlockTable(std::uint64_t* count, std::uint64_t* memory, int bits, Int3 origin)
      : count_(count),
        codes_(memory),
        masks_(memory == nullptr ? nullptr : codes_ + (std::size_t{1} << bits)),
        places_(memory == nullptr ? nullptr : masks_ + (std::size_t{1} << bits)),
        bits_(bits),
        low_(origin - splat(1 << (kKeyBits - 1))) {}

  /// Never zero.
  GPBLOX_PORTABLE std::uint64_t encode(Int3 key) const {
    const Vec3<std::uint64_t> offset = (key - low_).cast<std::uint64_t>();
    return offset.x | offset.y << kKeyBits | offset.z << 2 * kKeyBits | std::uint64_t{1} << 63;
  }

  /// Adds points to a block, and returns its place or kNone.
  GPBLOX_PORTABLE int insert(Int3 key, Mask mask) const {
    const std::uint64_t code = encode(key);
    for (int place = first_place(code);; place = next_place(place)) {
      std::uint64_t found = atomic_load(codes_ + place);
      if (found == 0) found = atomic_swap_if(codes_ + place, 0, code);
      if (found == 0) {
        const std::uint64_t number = atomic_add(count_, 1);
        if (number < capacity()) places_[number] = static_cast<std::uint64_t>(place);
      } else if (found != code) {
        if (overflowed()) return kNone;
        continue;
      }
      if ((mask & ~atomic_load(masks_ + place)) != 0) atomic_or(masks_ + place, mask);
      return place;
    }
  }

  GPBLOX_PORTABLE bool overflowed() const { return atomic_load(count_) > capacity(); }

  // The rest is for after all insertions.

  /// No blocks if it overflowed.
  GPBLOX_PORTABLE int size() const { return overflowed() ? 0 : static_cast<int>(*count_); }
  GPBLOX_PORTABLE int place_of(int number) const { return static_cast<int>(places_[number]); }

  GPBLOX_PORTABLE Mask mask(int place) const { return masks_[place]; }

  /// A block's place, or kNone. Not for a table that overflowed.
  GPBLOX_PORTABLE int find(Int3 key) const {
    const std::uint64_t code = encode(key);
    int place = first_place(code);
    while (codes_[place] != code && codes_[place] != 0) place = next_place(place);
    return codes_[place] == code ? place : kNone;
  }

  GPBLOX_PORTABLE BlockMask block(int place) const {
    const std::uint64_t code = codes_[place];
    const std::uint64_t field = (std::uint64_t{1} << kKeyBits) - 1;
    const Vec3<std::uint64_t> offset{code & field, code >> kKeyBits & field,
                                     code >> 2 * kKeyBits & field};
    return {low_ + offset.cast<std::int32_t>(), masks_[place]};
  }

 private:
  static constexpr int kKeyBits = 21;

  GPBLOX_PORTABLE std::uint64_t capacity() const { return std::uint64_t{1} << (bits_ - 1); }
  GPBLOX_PORTABLE int first_place(std::uint64_t code) const {
    return static_cast<int>((code ^ code >> 29) * 0x9E3779B97F4A7C15U >> (64 - bits_));
  }
  GPBLOX_PORTABLE int next_place(int place) const { return (place + 1) & ((1 << bits_) - 1); }

  std::uint64_t* count_;
  std::uint64_t* codes_;
  std::uint64_t* masks_;
  std::uint64_t* places_;
  int bits_;
  Int3 low_;
};

}  // namespace gpblox::kernels
