// Cholesky with one leaf per SIMD lane. Every "number" below is a vector of them, so the code is
// the scalar algorithm in register tiles, with no shuffles, masks or remainders.
#include "kernels/cpu/solve.hpp"

#include <algorithm>
#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/solve.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using V = hn::Vec<Floats>;

constexpr Floats kD;
constexpr std::ptrdiff_t kLanes = hn::MaxLanes(kD);

// A tile of sums, one row of operands and one more operand must fit the registers.
constexpr int kTile = (HWY_ARCH_X86 && kLanes < 16) ? 3 : 4;

// Short leaves are padded with points so noisy that they change no bit of the result.
constexpr float kPaddingNoise = 1e18F;

/// An array of vectors in scratch memory.
class Vectors {
 public:
  explicit Vectors(float* data) : data_(data) {}
  V operator[](std::ptrdiff_t i) const { return hn::Load(kD, data_ + i * kLanes); }
  void set(std::ptrdiff_t i, V value) const { hn::Store(value, kD, data_ + i * kLanes); }
  float& at(std::ptrdiff_t i, std::ptrdiff_t lane) const { return data_[i * kLanes + lane]; }
  Vectors operator+(std::ptrdiff_t i) const { return Vectors(data_ + i * kLanes); }

 private:
  float* data_;
};

/// The matrix [K + Σ, y; yᵀ, ∞], whose factor has L⁻¹y as its last row: forward substitution comes
/// with the factorisation. Rows are stored in panels of kTile, interleaved column by column.
class System {
 public:
  System(int points, std::vector<float>& scratch) : rows_(round_up(points + 1, kTile)) {
    const std::ptrdiff_t vectors = std::ptrdiff_t{kFields} * rows_ + panel_start(rows_);
    const auto floats = static_cast<std::size_t>((vectors + 1) * kLanes);
    if (scratch.size() < floats) scratch.resize(floats);
    void* start = scratch.data();
    std::size_t space = floats * sizeof(float);
    base_ = Vectors(static_cast<float*>(std::align(sizeof(V), sizeof(V), start, space)));
  }

  int rows() const { return rows_; }
  Vectors x() const { return field(0); }
  Vectors y() const { return field(1); }
  Vectors z() const { return field(2); }
  Vectors norm() const { return field(3); }
  Vectors noise() const { return field(4); }
  Vectors residual() const { return field(5); }

  /// Element (first + r, column) is panel(first)[column * kTile + r].
  Vectors panel(int first) const { return field(kFields) + panel_start(first); }
  /// Element (row, column) is row(row)[column * kTile].
  Vectors row(int row) const { return panel(row - row % kTile) + row % kTile; }

 private:
  static constexpr int kFields = 6;
  static std::ptrdiff_t panel_start(std::ptrdiff_t first) { return first * (first + kTile) / 2; }
  Vectors field(std::ptrdiff_t index) const { return base_ + index * rows_; }

  int rows_;
  Vectors base_{nullptr};
};

/// See unpack_position().
template <int kShift, class Ints>
HWY_INLINE V coordinate(Ints packed) {
  const hn::RebindToSigned<Floats> ints;
  const Ints byte = hn::And(hn::ShiftRight<kShift>(packed), hn::Set(ints, 255));
  return hn::ConvertTo(kD, hn::Sub(byte, hn::Set(ints, 128)));
}

/// Transposes the leaves into lanes. Positions travel packed, through `x`.
void load(Span<const LeafTask> group, float jitter, const System system) {
  for (int i = 0; i < system.rows(); ++i) {
    system.x().set(i, hn::Set(kD, bit_cast<float>(pack_position({}))));
    system.residual().set(i, hn::Zero(kD));
    system.noise().set(i, hn::Set(kD, kPaddingNoise));
  }
  std::ptrdiff_t lane = 0;
  for (const LeafTask& task : group) {
    std::ptrdiff_t i = 0;
    for (const TrainingPoint& point : task.points) {
      system.x().at(i, lane) = bit_cast<float>(point.packed);
      system.noise().at(i, lane) = point.noise;
      system.residual().at(i++, lane) = point.residual;
    }
    ++lane;
  }
  const hn::RebindToSigned<Floats> ints;
  for (int i = 0; i < system.rows(); ++i) {
    const auto packed = hn::BitCast(ints, system.x()[i]);
    const V x = coordinate<0>(packed);
    const V y = coordinate<8>(packed);
    const V z = coordinate<16>(packed);
    system.x().set(i, x);
    system.y().set(i, y);
    system.z().set(i, z);
    system.norm().set(i, hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Mul(z, z))));
    system.noise().set(i, hn::Add(system.noise()[i], hn::Set(kD, jitter)));
  }
}

template <int kTerms>
HWY_INLINE V covariance_at(const CovarianceFit& fit, V squared) {
  if constexpr (kTerms == 0) {
    return hn::GatherIndex(kD, fit.table, hn::ConvertTo(hn::RebindToSigned<Floats>(), squared));
  } else {
    const V offset = hn::Sub(hn::Sqrt(squared), hn::Set(kD, fit.centre));
    V sum = hn::Set(kD, fit.coefficients[kTerms - 1]);
    for (std::size_t j = kTerms - 1; j-- > 0;)
      sum = hn::MulAdd(sum, offset, hn::Set(kD, fit.coefficients[j]));
    return hn::MulAdd(sum, squared, hn::Set(kD, fit.variance));
  }
}

/// Writes a row of K + Σ, up to the diagonal.
template <int kTerms>
void fill_row(const System system, int i, const CovarianceFit fit) {
  const V minus_two = hn::Set(kD, -2);
  const V x = hn::Mul(minus_two, system.x()[i]);
  const V y = hn::Mul(minus_two, system.y()[i]);
  const V z = hn::Mul(minus_two, system.z()[i]);
  const V norm = system.norm()[i];
  const Vectors row = system.row(i);
  for (std::ptrdiff_t j = 0; j <= i; ++j) {
    V squared = hn::MulAdd(x, system.x()[j], hn::Add(norm, system.norm()[j]));
    squared = hn::MulAdd(y, system.y()[j], hn::MulAdd(z, system.z()[j], squared));
    row.set(j * kTile, covariance_at<kTerms>(fit, squared));
  }
  const std::ptrdiff_t diagonal = std::ptrdiff_t{i} * kTile;
  row.set(diagonal, hn::Add(row[diagonal], system.noise()[i]));
}

/// Turns the tile of panel `rows` under the panel `columns`, which starts at row `first`, into L.
template <bool kOnDiagonal>
HWY_INLINE void factor_tile(const Vectors rows, const Vectors columns, std::ptrdiff_t first) {
  V sum[kTile][kTile];
  for (int c = 0; c < kTile; ++c) {
    for (int r = 0; r < kTile; ++r) sum[r][c] = rows[(first + c) * kTile + r];
  }
  for (std::ptrdiff_t k = 0; k < first * kTile; k += kTile) {
    V left[kTile];
    for (int r = 0; r < kTile; ++r) left[r] = rows[k + r];
    for (int c = 0; c < kTile; ++c) {
      const V above = columns[k + c];
      for (int r = kOnDiagonal ? c : 0; r < kTile; ++r) {
        sum[r][c] = hn::NegMulAdd(left[r], above, sum[r][c]);
      }
    }
  }
#pragma GCC unroll 4
  for (int c = 0; c < kTile; ++c) {
    const std::ptrdiff_t column = (first + c) * kTile;
    const V inverse =
        kOnDiagonal ? hn::Div(hn::Set(kD, 1), hn::Sqrt(sum[c][c])) : columns[column + c];
    if (kOnDiagonal) rows.set(column + c, inverse);
    for (int r = kOnDiagonal ? c + 1 : 0; r < kTile; ++r) {
      sum[r][c] = hn::Mul(sum[r][c], inverse);
      rows.set(column + r, sum[r][c]);
    }
    for (int next = c + 1; next < kTile; ++next) {
      const V above = kOnDiagonal ? sum[next][c] : columns[column + next];
      for (int r = kOnDiagonal ? next : 0; r < kTile; ++r) {
        sum[r][next] = hn::NegMulAdd(sum[r][c], above, sum[r][next]);
      }
    }
  }
}

/// Fills and factors one panel at a time, so that K never leaves the first-level cache.
void factor(const System system, const CovarianceFit& fit) {
  const auto fill = fit.terms == CovarianceFit::kShort  ? fill_row<CovarianceFit::kShort>
                    : fit.terms == CovarianceFit::kLong ? fill_row<CovarianceFit::kLong>
                                                        : fill_row<0>;
  const int last = system.rows() - 1;
  for (int first = 0; first < system.rows(); first += kTile) {
    for (int i = first; i < first + kTile; ++i) fill(system, i, fit);
    if (first + kTile > last) {
      for (std::ptrdiff_t j = 0; j < last; ++j) {
        system.row(last).set(j * kTile, system.residual()[j]);
      }
    }
    const Vectors panel = system.panel(first);
    for (int column = 0; column < first; column += kTile) {
      factor_tile<false>(panel, system.panel(column), column);
    }
    factor_tile<true>(panel, panel, first);
  }
}

/// Leaves α = L⁻ᵀ(L⁻¹y) in the residuals.
void back_substitute(const System system) {
  const int last = system.rows() - 1;
  const Vectors alpha = system.residual();
  for (std::ptrdiff_t j = 0; j < last; ++j) alpha.set(j, system.row(last)[j * kTile]);
  alpha.set(last, hn::Zero(kD));
  for (int first = system.rows() - kTile; first >= 0; first -= kTile) {
    const Vectors panel = system.panel(first);
    V solved[kTile];
    for (int r = kTile - 1; r >= 0; --r) {
      const std::ptrdiff_t column = std::ptrdiff_t{first + r} * kTile;
      V sum = alpha[first + r];
      for (int k = kTile - 1; k > r; --k) sum = hn::NegMulAdd(panel[column + k], solved[k], sum);
      solved[r] = hn::Mul(sum, panel[column + r]);
      alpha.set(first + r, solved[r]);
    }
    for (std::ptrdiff_t j = 0; j < first; ++j) {
      V sum = alpha[j];
      for (int r = kTile - 1; r >= 0; --r) {
        sum = hn::NegMulAdd(panel[j * kTile + r], solved[r], sum);
      }
      alpha.set(j, sum);
    }
  }
}

/// Copies a lane out. A pivot that was not positive has made every weight NaN or infinite.
bool store(const System system, std::ptrdiff_t lane, const LeafTask& task, Moment moment) {
  LeafState& state = *task.state;
  state.weights.reset(task.points);
  const int size = state.weights.size();
  float* HWY_RESTRICT alpha = state.weights.alpha();
  for (int i = 0; i < size; ++i) alpha[i] = system.residual().at(i, lane);
  state.factor = std::vector<float>();
  if (moment == Moment::kVariance) {
    state.factor.resize(static_cast<std::size_t>(triangle(size)));
    float* out = state.factor.data();
    for (int i = 0; i < size; ++i) {
      const Vectors row = system.row(i);
      for (std::ptrdiff_t j = 0; j <= i; ++j) *out++ = row.at(j * kTile, lane);
    }
  }
  return std::isfinite(state.weights.alpha()[0]);
}

}  // namespace

const char* target_name() { return hwy::TargetName(HWY_TARGET); }
int group_size() { return kLanes; }

std::uint32_t solve_group(Span<const LeafTask> group, float jitter, Moment moment,
                          std::vector<float>& scratch) {
  std::size_t largest = 0;
  for (const LeafTask& task : group) largest = std::max(largest, task.points.size());
  const System system(static_cast<int>(largest), scratch);
  load(group, jitter, system);
  factor(system, *group[0].fit);
  back_substitute(system);
  std::uint32_t failed = 0;
  for (std::size_t lane = 0; lane < group.size(); ++lane) {
    if (!store(system, static_cast<std::ptrdiff_t>(lane), group[lane], moment)) {
      failed |= 1U << lane;
    }
  }
  return failed;
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels::cpu {

HWY_EXPORT(target_name);
HWY_EXPORT(group_size);
HWY_EXPORT(solve_group);

const char* target_name() { return HWY_DYNAMIC_DISPATCH(target_name)(); }
int group_size() { return HWY_DYNAMIC_DISPATCH(group_size)(); }

std::uint32_t solve_group(Span<const LeafTask> group, float jitter, Moment moment,
                          std::vector<float>& scratch) {
  return HWY_DYNAMIC_DISPATCH(solve_group)(group, jitter, moment, scratch);
}

}  // namespace gpblox::kernels::cpu
#endif
