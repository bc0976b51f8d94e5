// The paper's incremental update of the observation precision Z = (K + σ² diag(m)⁻¹)⁻¹.
// Its loops are plain, and the compiler vectorises them once per SIMD target.
#include "kernels/cpu/precision.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/precision.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {
namespace {

/// A square matrix stored by rows.
struct Square {
  double* data;
  std::size_t size;

  double* operator[](std::size_t row) const { return data + row * size; }
};

void add_scaled(double* HWY_RESTRICT sum, const double* HWY_RESTRICT row, double scale,
                std::size_t count) {
  for (std::size_t j = 0; j < count; ++j) sum[j] += scale * row[j];
}

/// Z ← Z + scale · v vᵀ, on the leading `count` rows and columns.
void add_outer(const Square z, const std::vector<double>& v, double scale, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) add_scaled(z[i], v.data(), scale * v[i], count);
}

/// Sherman–Morrison for a change ε of one point's noise: B ← B − B e eᵀB / (1/ε + eᵀB e).
bool change_noise(const Square z, std::size_t point, double epsilon, std::vector<double>& column) {
  const double denominator = 1 + epsilon * z[point][point];
  std::copy_n(z[point], z.size, column.begin());
  add_outer(z, column, -epsilon / denominator, z.size);
  return denominator > 0;
}

/// Completes the block inverse [B + B C S CᵀB, −B C S; −S CᵀB, S], S = (D − CᵀB C)⁻¹, given B in
/// the top left and zeros elsewhere. Inverting S one pivot at a time makes it a sum of rank-one
/// terms v vᵀ/s, with v = (−Z c, 1) and s = d − cᵀZ c for each new point's column (c, d).
bool append(const Square z, Span<const TrainingPoint> points, std::size_t kept, const float* table,
            const std::vector<float>& noise, std::vector<double>& v) {
  std::vector<double> c(z.size);
  for (std::size_t added = kept; added < z.size; ++added) {
    std::fill(v.begin(), v.end(), 0.0);
    for (std::size_t i = 0; i < added; ++i) {
      const Int3 offset = points[i].position() - points[added].position();
      c[i] = table[dot(offset, offset)];
      add_scaled(v.data(), z[i], -c[i], added);
    }
    double schur = static_cast<double>(table[0]) + noise[added];
    for (std::size_t i = 0; i < added; ++i) schur += c[i] * v[i];
    if (!(schur > 0)) return false;
    v[added] = 1;
    add_outer(z, v, 1 / schur, added + 1);
  }
  return true;
}

std::vector<double> enlarged(const Square from, std::size_t size) {
  std::vector<double> matrix(size * size);
  for (std::size_t i = 0; i < from.size; ++i) std::copy_n(from[i], from.size, &matrix[i * size]);
  return matrix;
}

}  // namespace

bool update_precision(Span<const TrainingPoint> points, std::size_t kept, const float* table,
                      float jitter, LeafState& state) {
  if (!state.precision) state.precision = std::make_unique<LeafPrecision>();
  LeafPrecision& precision = *state.precision;
  const std::size_t size = points.size();
  std::vector<double> work(size);
  precision.noise.resize(size);
  for (std::size_t i = 0; i < size; ++i) {
    const float noise = points[i].noise + jitter;
    const double epsilon = static_cast<double>(noise) - precision.noise[i];
    if (i < kept && epsilon != 0 &&
        !change_noise({precision.matrix.data(), kept}, i, epsilon, work)) {
      return false;
    }
    precision.noise[i] = noise;
  }
  if (kept < size) precision.matrix = enlarged({precision.matrix.data(), kept}, size);
  const Square z{precision.matrix.data(), size};
  if (!append(z, points, kept, table, precision.noise, work)) return false;

  std::fill(work.begin(), work.end(), 0.0);
  for (std::size_t i = 0; i < size; ++i) add_scaled(work.data(), z[i], points[i].residual, size);
  state.weights.reset(points);
  for (std::size_t i = 0; i < size; ++i) state.weights.alpha()[i] = static_cast<float>(work[i]);
  state.factor.reset();
  return true;
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels::cpu {

HWY_EXPORT(update_precision);

bool update_precision(Span<const TrainingPoint> points, int kept, const float* covariance_table,
                      float jitter, LeafState& state) {
  return HWY_DYNAMIC_DISPATCH(update_precision)(points, static_cast<std::size_t>(kept),
                                                covariance_table, jitter, state);
}

}  // namespace gpblox::kernels::cpu
#endif
