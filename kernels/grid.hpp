// The grid of pseudo-points. Point (i, j, k) lies at (i, j, k) × voxel size. Points are grouped
// in blocks of 4 × 4 × 4, so that any subset of a block is one 64-bit mask.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "kernels/portable.hpp"

namespace gpblox::kernels {

template <class T>
struct Vec3 {
  T x, y, z;

  GPBLOX_PORTABLE T operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }

  template <class U>
  GPBLOX_PORTABLE Vec3<U> cast() const {
    return {static_cast<U>(x), static_cast<U>(y), static_cast<U>(z)};
  }

  friend GPBLOX_PORTABLE Vec3 operator+(Vec3 a, Vec3 b) {
    return {a.x + b.x, a.y + b.y, a.z + b.z};
  }
  friend GPBLOX_PORTABLE Vec3 operator-(Vec3 a, Vec3 b) {
    return {a.x - b.x, a.y - b.y, a.z - b.z};
  }
  friend GPBLOX_PORTABLE Vec3 operator*(Vec3 a, T scale) {
    return {a.x * scale, a.y * scale, a.z * scale};
  }
  friend GPBLOX_PORTABLE bool operator==(Vec3 a, Vec3 b) {
    return a.x == b.x && a.y == b.y && a.z == b.z;
  }
  friend GPBLOX_PORTABLE bool operator!=(Vec3 a, Vec3 b) { return !(a == b); }

  /// The canonical order of blocks: by z, then y, then x.
  friend GPBLOX_PORTABLE bool operator<(Vec3 a, Vec3 b) {
    return a.z != b.z ? a.z < b.z : a.y != b.y ? a.y < b.y : a.x < b.x;
  }
  friend GPBLOX_PORTABLE T dot(Vec3 a, Vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
  friend GPBLOX_PORTABLE Vec3 cross(Vec3 a, Vec3 b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
  }
};

using Int3 = Vec3<std::int32_t>;
using Float3 = Vec3<float>;
using Double3 = Vec3<double>;

GPBLOX_PORTABLE float sum_of(Float3 a) { return a.x + a.y + a.z; }
GPBLOX_PORTABLE float length_of(Float3 a) { return std::sqrt(dot(a, a)); }
GPBLOX_PORTABLE Float3 abs(Float3 a) { return {std::abs(a.x), std::abs(a.y), std::abs(a.z)}; }

/// Divides by 2^bits, rounding down.
GPBLOX_PORTABLE Int3 operator>>(Int3 a, int bits) {
  return {a.x >> bits, a.y >> bits, a.z >> bits};
}

GPBLOX_PORTABLE Int3 splat(int value) { return {value, value, value}; }

GPBLOX_PORTABLE Int3 unit(int axis) {
  return {axis == 0 ? 1 : 0, axis == 1 ? 1 : 0, axis == 2 ? 1 : 0};
}

/// Corner 0 to 7 of the unit cube, x fastest.
GPBLOX_PORTABLE Int3 cube_corner(int index) { return {index & 1, (index >> 1) & 1, index >> 2}; }

/// The place of an item in an array that is stored row by row.
GPBLOX_PORTABLE std::size_t index_of(int column, int row, int columns) {
  return static_cast<std::size_t>(std::ptrdiff_t{row} * columns + column);
}

/// Visits the keys from `low` to `high`, both included, in canonical order.
template <class Visit>
GPBLOX_PORTABLE void for_each_in_box(Int3 low, Int3 high, Visit visit) {
  for (int z = low.z; z <= high.z; ++z) {
    for (int y = low.y; y <= high.y; ++y) {
      for (int x = low.x; x <= high.x; ++x) visit(Int3{x, y, z});
    }
  }
}

/// The keys from `low` to `high`, both included.
struct Box {
  Int3 low, high;

  GPBLOX_PORTABLE void extend(Int3 key) { extend(Box{key, key}); }
  /// Either box may be inside out, which stands for an empty one.
  GPBLOX_PORTABLE void extend(const Box& box) {
    low = {min(low.x, box.low.x), min(low.y, box.low.y), min(low.z, box.low.z)};
    high = {max(high.x, box.high.x), max(high.y, box.high.y), max(high.z, box.high.z)};
  }
  GPBLOX_PORTABLE void clip(const Box& to) {
    low = {max(low.x, to.low.x), max(low.y, to.low.y), max(low.z, to.low.z)};
    high = {min(high.x, to.high.x), min(high.y, to.high.y), min(high.z, to.high.z)};
  }
  GPBLOX_PORTABLE Int3 sides() const { return high - low + splat(1); }
  GPBLOX_PORTABLE int size() const { return sides().x * sides().y * sides().z; }

  /// Its keys in canonical order.
  GPBLOX_PORTABLE Int3 at(int index) const {
    const Int3 n = sides();
    return low + Int3{index % n.x, index / n.x % n.y, index / (n.x * n.y)};
  }
};

/// The grid point nearest to a position in voxels. Ties go up.
template <class Real>
GPBLOX_PORTABLE Int3 nearest_point(Vec3<Real> position) {
  const Real half = 0.5;
  return Vec3<Real>{std::floor(position.x + half), std::floor(position.y + half),
                    std::floor(position.z + half)}
      .template cast<std::int32_t>();
}

/// Bound on grid coordinates: 268 km at 1 mm voxels. Sums and mesh lattices still fit 32 bits.
constexpr std::int32_t kMaxCoordinate = 1 << 28;

GPBLOX_PORTABLE bool is_on_grid(Double3 position) {
  return std::abs(position.x) < kMaxCoordinate && std::abs(position.y) < kMaxCoordinate &&
         std::abs(position.z) < kMaxCoordinate;
}

/// A subset of a block; bit x + 4 y + 16 z stands for the point (x, y, z).
using Mask = std::uint64_t;

constexpr int kBlockBits = 2;
constexpr int kBlockSide = 1 << kBlockBits;
constexpr int kBlockPoints = kBlockSide * kBlockSide * kBlockSide;

GPBLOX_PORTABLE Int3 block_of(Int3 point) { return point >> kBlockBits; }
GPBLOX_PORTABLE Int3 first_point(Int3 block) { return block * kBlockSide; }
GPBLOX_PORTABLE int bit_of(Int3 point) {
  return (point.x & 3) | (point.y & 3) << 2 | (point.z & 3) << 4;
}
GPBLOX_PORTABLE Int3 offset_of(int bit) { return {bit & 3, (bit >> 2) & 3, bit >> 4}; }
GPBLOX_PORTABLE Mask only(int bit) { return Mask{1} << bit; }

/// How many members of `mask` come before `bit`: its index in a packed array.
GPBLOX_PORTABLE int rank(Mask mask, int bit) { return count_bits(mask & (only(bit) - 1)); }

/// The inverse of rank(), for a rank that the mask has.
GPBLOX_PORTABLE int nth_bit(Mask mask, int n) {
  int bit = 0;
  GPBLOX_UNROLL
  for (int step = kBlockPoints / 2; step > 0; step /= 2)
    bit += rank(mask, bit + step) <= n ? step : 0;
  return bit;
}

/// The points of a block whose offset along `axis` is below `bound`, which may be any integer.
GPBLOX_PORTABLE Mask below(int axis, int bound) {
  if (bound >= kBlockSide) return ~Mask{0};
  const Mask repeat = axis == 0 ? 0x1111111111111111U : axis == 1 ? 0x0001000100010001U : 1U;
  return (only(max(bound, 0) << (kBlockBits * axis)) - 1) * repeat;
}

/// The points of a block whose offset along `axis` lies in [low, high).
GPBLOX_PORTABLE Mask slab(int axis, int low, int high) {
  return below(axis, high) & ~below(axis, low);
}

/// The points of a block whose offsets lie in the cube [low, low + side).
GPBLOX_PORTABLE Mask cube(Int3 low, int side) {
  return slab(0, low.x, low.x + side) & slab(1, low.y, low.y + side) & slab(2, low.z, low.z + side);
}

/// A mask grown by one point both ways along an axis, and what spills into the blocks beside it.
struct Dilation {
  Mask before, inside, after;
};

GPBLOX_PORTABLE Dilation dilate(Mask mask, int axis) {
  const int step = 1 << (kBlockBits * axis);
  const Mask first = mask & slab(axis, 0, 1);
  const Mask last = mask & slab(axis, 3, 4);
  return {first << 3 * step, mask | (mask ^ first) >> step | (mask ^ last) << step,
          last >> 3 * step};
}

template <class Visit>
GPBLOX_PORTABLE void for_each_bit(Mask mask, Visit visit) {
  for (; mask != 0; mask &= mask - 1) visit(lowest_bit(mask));
}

}  // namespace gpblox::kernels
