// Moves leaves into SIMD lanes, fills their K as it is factored, and moves the results out.
#include "kernels/cpu/solve.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/solve.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/lane_cholesky-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {
namespace {

// Short leaves are padded with points so noisy that they change no bit of the result.
constexpr float kPaddingNoise = 1e18F;

/// The matrix [K + Σ, y; yᵀ, ∞], whose factor has L⁻¹y as its last row: forward substitution comes
/// with the factorisation.
class System {
 public:
  System(int points, std::vector<float>& scratch)
      : rows_(points + 1),
        base_(Vectors::within(scratch, kFields * rows_ + round_up(triangle(rows_), 4))) {}

  int rows() const { return rows_; }
  Vectors x() const { return field(0); }
  Vectors y() const { return field(1); }
  Vectors z() const { return field(2); }
  Vectors norm() const { return field(3); }
  Vectors noise() const { return field(4); }
  Vectors residual() const { return field(5); }
  LaneTriangle matrix() const { return LaneTriangle(field(kFields)); }
  /// L⁻¹y, and then α.
  Vectors solution() const { return matrix().row(rows_ - 1); }

 private:
  static constexpr int kFields = 6;
  Vectors field(std::ptrdiff_t index) const { return base_ + index * rows_; }

  int rows_;
  Vectors base_;
};

/// See unpack_position().
template <int kShift, class Ints>
HWY_INLINE V coordinate(Ints packed) {
  const Ints byte = hn::And(hn::ShiftRight<kShift>(packed), hn::Set(kInts, 255));
  return hn::ConvertTo(kD, hn::Sub(byte, hn::Set(kInts, 128)));
}

/// Transposes the leaves into lanes. Positions travel packed, through `x`.
void load(Span<const LeafTask> group, float jitter, const System system) {
  for (int i = 0; i < system.rows(); ++i) {
    system.x().set(i, every_lane(bit_cast<float>(pack_position({}))));
    system.residual().set(i, hn::Zero(kD));
    system.noise().set(i, every_lane(kPaddingNoise));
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
  for (int i = 0; i < system.rows(); ++i) {
    const auto packed = hn::BitCast(kInts, system.x()[i]);
    const V x = coordinate<0>(packed);
    const V y = coordinate<8>(packed);
    const V z = coordinate<16>(packed);
    system.x().set(i, x);
    system.y().set(i, y);
    system.z().set(i, z);
    system.norm().set(i, hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Mul(z, z))));
    system.noise().set(i, hn::Add(system.noise()[i], every_lane(jitter)));
  }
}

/// The covariances of a column of kCount entries. They go step by step together, as one alone would
/// wait for each of its results.
template <int kTerms, int kCount>
class Column {
 public:
  // Not "= default", which GCC would not build for the SIMD target.
  HWY_INLINE Column() {}

  /// Starts the square roots, which take long enough to finish the column before meanwhile.
  HWY_INLINE void start(int i, V squared) {
    squared_[i] = squared;
    distance_[i] = kTerms > 0 ? hn::Sqrt(squared) : squared;
  }

  HWY_INLINE void finish(const CovarianceFit& fit, const Vectors (&rows)[kCount],
                         std::ptrdiff_t j) const {
    if constexpr (kTerms == 0) {
      for (int i = 0; i < kCount; ++i) {
        rows[i].set(j, hn::GatherIndex(kD, fit.table, hn::ConvertTo(kInts, squared_[i])));
      }
    } else {
      V offset[kCount];
      V sum[kCount];
      for (int i = 0; i < kCount; ++i) {
        offset[i] = hn::Sub(distance_[i], every_lane(fit.centre));
        sum[i] = every_lane(fit.drop[kTerms - 1]);
      }
      GPBLOX_UNROLL
      for (int term = kTerms - 2; term >= 0; --term) {
        const V coefficient = every_lane(fit.drop[static_cast<std::size_t>(term)]);
        for (int i = 0; i < kCount; ++i) sum[i] = hn::MulAdd(sum[i], offset[i], coefficient);
      }
      for (int i = 0; i < kCount; ++i)
        rows[i].set(j, hn::MulAdd(sum[i], squared_[i], every_lane(fit.variance)));
    }
  }

 private:
  V squared_[kCount];
  V distance_[kCount];
};

/// Writes kRows rows of the system's matrix.
template <int kTerms, int kRows>
void fill_rows(const System system, int top, const CovarianceFit& fit) {
  V x[kRows], y[kRows], z[kRows], norm[kRows];
  Vectors rows[kRows];
  for (int r = 0; r < kRows; ++r) {
    x[r] = hn::Mul(every_lane(-2), system.x()[top + r]);
    y[r] = hn::Mul(every_lane(-2), system.y()[top + r]);
    z[r] = hn::Mul(every_lane(-2), system.z()[top + r]);
    norm[r] = system.norm()[top + r];
    rows[r] = system.matrix().row(top + r);
  }
  const auto start = [&](Column<kTerms, kRows>& column, std::ptrdiff_t j) HWY_ATTR {
    for (int r = 0; r < kRows; ++r) {
      const V sum = hn::MulAdd(x[r], system.x()[j], hn::Add(norm[r], system.norm()[j]));
      column.start(r, hn::MulAdd(y[r], system.y()[j], hn::MulAdd(z[r], system.z()[j], sum)));
    }
  };
  // Backwards, so that what is written past the end of a row is then overwritten by the next.
  Column<kTerms, kRows> column;
  start(column, top + kRows - 1);
  for (std::ptrdiff_t j = top + kRows - 1; j > 0; --j) {
    const Column<kTerms, kRows> ready = column;
    start(column, j - 1);
    ready.finish(fit, rows, j);
  }
  column.finish(fit, rows, 0);
  for (int r = 0; r < kRows; ++r)
    rows[r].set(top + r, hn::Add(rows[r][top + r], system.noise()[top + r]));
  if (top + kRows < system.rows()) return;
  for (std::ptrdiff_t j = 0; j + 1 < system.rows(); ++j)
    system.solution().set(j, system.residual()[j]);
}

void fill_and_factor(const System system, const CovarianceFit& fit) {
  factor(system.matrix(), system.rows(), [&](auto rows, int top) {
    const auto fill = fit.terms == CovarianceFit::kShort  ? fill_rows<CovarianceFit::kShort, rows>
                      : fit.terms == CovarianceFit::kLong ? fill_rows<CovarianceFit::kLong, rows>
                                                          : fill_rows<0, rows>;
    fill(system, top, fit);
  });
}

/// Copies a lane's weights out. A pivot that was not positive has made each NaN or infinite.
bool store_weights(const System system, std::ptrdiff_t lane, const LeafTask& task) {
  LeafWeights& weights = task.state->weights;
  weights.reset(task.points);
  float* HWY_RESTRICT alpha = weights.alpha();
  const Vectors solution = system.solution();
  for (int i = 0, size = weights.size(); i < size; ++i) alpha[i] = solution.at(i, lane);
  return std::isfinite(alpha[0]);
}

/// Copies each lane's factor out, four elements at a time, through a buffer in the first-level
/// cache.
void store_factors(const System system, Span<const LeafTask> group) {
  constexpr std::ptrdiff_t kRun = 64;
  for (const LeafTask& task : group) {
    const std::ptrdiff_t floats = factor_floats(task.state->weights.size());
    task.state->factor.reset(new float[static_cast<std::size_t>(floats) + task.points.size()]);
    float* scatter = task.state->factor.get() + floats;
    for (const TrainingPoint& point : task.points) *scatter++ = point.scatter;
  }
  const Vectors matrix = system.matrix().row(0);
  const std::ptrdiff_t total = factor_floats(system.rows() - 1);
  HWY_ALIGN float quads[kRun * kLanes];
  for (std::ptrdiff_t first = 0; first < total; first += kRun) {
    for (std::ptrdiff_t i = first; i < std::min(first + kRun, total); i += 4) {
#if HWY_MAJOR == 0  // It interleaves only bytes.
      for (std::ptrdiff_t j = 0; j < 4 * kLanes; ++j)
        quads[(i - first) * kLanes + j] = matrix.at(i + j % 4, j / 4);
#else
      hn::StoreInterleaved4(matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3], kD,
                            quads + (i - first) * kLanes);
#endif
    }
    const float* lane = quads;
    for (const LeafTask& task : group) {
      float* out = task.state->factor.get();
      const std::ptrdiff_t count =
          std::min(kRun, factor_floats(task.state->weights.size()) - first);
      for (std::ptrdiff_t i = 0; i < count; i += 4)
        hwy::CopyBytes<16>(lane + i * kLanes, out + first + i);
      lane += 4;
    }
  }
}

}  // namespace

const char* target_name() { return hwy::TargetName(HWY_TARGET); }
int group_size() { return kLanes; }

std::uint32_t solve_group(Span<const LeafTask> group, float jitter, Moment moment,
                          std::vector<float>& scratch) {
  std::size_t largest = 0;
  for (const LeafTask& task : group) {
    largest = std::max(largest, task.points.size());
    prefetch(task.points.data(), task.points.size());
  }
  const System system(static_cast<int>(largest), scratch);
  load(group, jitter, system);
  for (const LeafTask& task : group) task.state->weights.prefetch();
  fill_and_factor(system, *group[0].state->fit);
  back_substitute(system.matrix(), system.rows() - 1, system.solution());
  std::uint32_t failed = 0;
  for (std::size_t lane = 0; lane < group.size(); ++lane) {
    group[lane].state->factor.reset();
    if (!store_weights(system, static_cast<std::ptrdiff_t>(lane), group[lane]))
      failed |= 1U << lane;
  }
  if (moment == Moment::kVariance) store_factors(system, group);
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
