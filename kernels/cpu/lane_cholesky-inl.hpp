// Cholesky with one leaf per SIMD lane. Every "number" below is a vector of them, so the code is
// the scalar algorithm in register tiles, with no shuffles or masks.
//
// Highway includes this once per target, hence its guard.
#if defined(GPBLOX_LANE_CHOLESKY_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef GPBLOX_LANE_CHOLESKY_INL
#undef GPBLOX_LANE_CHOLESKY_INL
#else
#define GPBLOX_LANE_CHOLESKY_INL
#endif

#include <type_traits>

#include "kernels/cpu/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {

// A tile of sums, one row of operands and one more operand must fit the registers.
constexpr int kTileRows = 4;
constexpr int kTileColumns = kRegisters == 16 ? 3 : 5;

/// A lower triangle packed by rows, which become those of L with reciprocals on the diagonal.
class LaneTriangle {
 public:
  explicit LaneTriangle(Vectors data) : data_(data) {}
  Vectors row(int index) const { return data_ + triangle(index); }

 private:
  Vectors data_;
};

/// Turns the tile of kRows × kColumns at (top, left) into L, once all to its left and above is.
template <int kRows, int kColumns, bool kOnDiagonal>
HWY_INLINE void factor_tile(const LaneTriangle matrix, int top, int left) {
  const auto is_used = [](int r, int c) { return !kOnDiagonal || r >= c; };
  Vectors rows[kRows];
  Vectors above[kColumns];
  V sum[kRows][kColumns];
  GPBLOX_UNROLL
  for (int r = 0; r < kRows; ++r) rows[r] = matrix.row(top + r);
  GPBLOX_UNROLL
  for (int c = 0; c < kColumns; ++c) {
    above[c] = matrix.row(left + c);
    GPBLOX_UNROLL
    for (int r = 0; r < kRows; ++r) sum[r][c] = is_used(r, c) ? rows[r][left + c] : hn::Zero(kD);
  }
#pragma GCC unroll 2
  for (std::ptrdiff_t k = 0; k < left; ++k) {
    V factors[kColumns];
    GPBLOX_UNROLL
    for (int c = 0; c < kColumns; ++c) factors[c] = above[c][k];
    GPBLOX_UNROLL
    for (int r = 0; r < kRows; ++r) {
      const V mine = kOnDiagonal ? factors[r] : in_register(rows[r][k]);
      GPBLOX_UNROLL
      for (int c = 0; c < kColumns; ++c) {
        if (is_used(r, c)) sum[r][c] = hn::NegMulAdd(mine, factors[c], sum[r][c]);
      }
    }
  }
  GPBLOX_UNROLL
  for (int c = 0; c < kColumns; ++c) {
    const V inverse =
        kOnDiagonal ? hn::Div(every_lane(1), hn::Sqrt(sum[c][c])) : above[c][left + c];
    GPBLOX_UNROLL
    for (int r = kOnDiagonal ? c : 0; r < kRows; ++r) {
      sum[r][c] = kOnDiagonal && r == c ? inverse : hn::Mul(sum[r][c], inverse);
      rows[r].set(left + c, sum[r][c]);
    }
    GPBLOX_UNROLL
    for (int next = c + 1; next < kColumns; ++next) {
      const V factor = kOnDiagonal ? sum[next][c] : above[next][left + c];
      GPBLOX_UNROLL
      for (int r = kOnDiagonal ? next : 0; r < kRows; ++r)
        sum[r][next] = hn::NegMulAdd(sum[r][c], factor, sum[r][next]);
    }
  }
}

/// Turns kRows rows into L, once those above them are. Odd columns go first, where sums are short.
template <int kRows>
void factor_rows(const LaneTriangle matrix, int top) {
  int left = 0;
  for (; left < top % kTileColumns; ++left) factor_tile<kRows, 1, false>(matrix, top, left);
  for (; left < top; left += kTileColumns)
    factor_tile<kRows, kTileColumns, false>(matrix, top, left);
  factor_tile<kRows, kRows, true>(matrix, top, top);
}

/// Factors a matrix of `size` rows. `fill(count, top)` writes that many rows, a compile-time
/// number, just before they are needed, so that they never leave the first-level cache.
template <class Fill>
void factor(const LaneTriangle matrix, int size, const Fill& fill) {
  int top = 0;
  for (; top < size % kTileRows; ++top) {
    fill(std::integral_constant<int, 1>(), top);
    factor_rows<1>(matrix, top);
  }
  for (; top < size; top += kTileRows) {
    fill(std::integral_constant<int, kTileRows>(), top);
    factor_rows<kTileRows>(matrix, top);
  }
}

/// Does kRows more rows of Lᵀx = y in place, from the bottom up.
template <int kRows>
HWY_INLINE void substitute_rows(const LaneTriangle factor, int top, const Vectors x) {
  Vectors rows[kRows];
  V solved[kRows];
  GPBLOX_UNROLL
  for (int r = kRows - 1; r >= 0; --r) {
    rows[r] = factor.row(top + r);
    V sum = x[top + r];
    for (int k = kRows - 1; k > r; --k) sum = hn::NegMulAdd(rows[k][top + r], solved[k], sum);
    solved[r] = hn::Mul(sum, rows[r][top + r]);
    x.set(top + r, solved[r]);
  }
  for (std::ptrdiff_t j = 0; j < top; ++j) {
    V sum = x[j];
    GPBLOX_UNROLL
    for (int r = kRows - 1; r >= 0; --r) sum = hn::NegMulAdd(rows[r][j], solved[r], sum);
    x.set(j, sum);
  }
}

/// Solves Lᵀx = y in place.
inline void back_substitute(const LaneTriangle factor, int size, const Vectors x) {
  int end = size;
  for (; end >= kTileRows; end -= kTileRows) substitute_rows<kTileRows>(factor, end - kTileRows, x);
  for (; end > 0; --end) substitute_rows<1>(factor, end - 1, x);
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
