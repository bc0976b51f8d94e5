// The posterior of one leaf. For the mean, lanes hold training points, which suits any number of
// probes. For the variance, lanes hold probes, which share one pass over the factor.
#include "kernels/cpu/predict.hpp"

#include <algorithm>
#include <array>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/predict.cpp"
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

HWY_INLINE V every_lane(float value) { return hn::Set(kD, value); }

/// 2^x for x ≤ 0, to one part in 10⁷. Knowing the range makes it a third as long as hn::Exp.
HWY_INLINE V exp2_negative(V x) {
  const hn::RebindToSigned<Floats> ints;
  const V bounded = hn::Max(x, every_lane(-60));
  const V rounder = every_lane(0x1.8p23F);  // Adding it leaves the nearest integer in the low bits.
  const V shifted = hn::Add(bounded, rounder);
  const V f = hn::Sub(bounded, hn::Sub(shifted, rounder));
  V sum = every_lane(1.5461445e-4F);  // Chebyshev interpolant of 2^f on [−1/2, 1/2].
  for (const float c :
       {1.3400428e-3F, 9.6180567e-3F, 5.5503272e-2F, 0.24022651F, 0.69314721F, 1.F}) {
    sum = hn::MulAdd(sum, f, every_lane(c));
  }
  const auto exponent = hn::ShiftLeft<23>(hn::BitCast(ints, shifted));
  return hn::BitCast(kD, hn::Add(hn::BitCast(ints, sum), exponent));
}

HWY_INLINE V squared_length(V x, V y, V z) {
  return hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Mul(z, z)));
}

/// See scatter_weight().
HWY_INLINE V scatter_weights(V squared) {
  const V rate = every_lane(1 / (kScatterRadius * kScatterRadius));
  const V rest = hn::Max(hn::NegMulAdd(squared, rate, every_lane(1)), every_lane(0));
  return hn::Mul(rest, rest);
}

/// Running sums over training points, for a prior of unit variance.
template <bool kTapered>
struct Sums {
  V mean, x, y, z, squared_gap;

  static HWY_INLINE Sums zero() {
    return {every_lane(0), every_lane(0), every_lane(0), every_lane(0),
            every_lane(std::numeric_limits<float>::max())};
  }

  /// Adds points at the offset (dx, dy, dz) and returns their covariance; see covariance().
  HWY_INLINE V add(const Prior& prior, V dx, V dy, V dz, V alpha) {
    const V squared = squared_length(dx, dy, dz);
    const V r = hn::Sqrt(squared);
    V slope =
        exp2_negative(hn::Mul(r, every_lane(-1.44269504F * prior.rate)));  // k'(r)/r over −rate²
    V value = hn::MulAdd(hn::Mul(r, every_lane(prior.rate)), slope, slope);
    if constexpr (kTapered) {
      const V t = hn::Mul(r, every_lane(prior.inverse_radius));
      const V rest = hn::Max(hn::Sub(every_lane(1), t), every_lane(0));
      const V rest3 = hn::Mul(rest, hn::Mul(rest, rest));
      const V taper = hn::Mul(hn::Mul(rest3, rest), hn::MulAdd(t, every_lane(4), every_lane(1)));
      const float ratio = prior.inverse_radius / prior.rate;
      slope =
          hn::MulAdd(slope, taper, hn::Mul(hn::Mul(value, rest3), every_lane(20 * ratio * ratio)));
      value = hn::Mul(value, taper);
    }
    const V weighted = hn::Mul(alpha, slope);
    mean = hn::MulAdd(alpha, value, mean);
    x = hn::MulAdd(weighted, dx, x);
    y = hn::MulAdd(weighted, dy, y);
    z = hn::MulAdd(weighted, dz, z);
    squared_gap = hn::Min(squared_gap, squared);
    return value;
  }
};

Prediction finish(const Prior& prior, float mean, Float3 gradient, float squared_gap,
                  float variance, float scatter) {
  return {prior.mean + prior.variance * mean, variance,
          gradient * (-prior.variance * prior.rate * prior.rate), std::sqrt(squared_gap), scatter};
}

HWY_INLINE float total(V v) { return hn::GetLane(hn::SumOfLanes(kD, v)); }

template <bool kTapered>
void predict_means(const Prior prior, const ProbeGroup& group) {
  const LeafWeights& leaf = group.leaf->weights;
  for (const std::uint32_t index : group.indices) {
    const Float3 at = group.probes[index].position;
    auto sums = Sums<kTapered>::zero();
    for (std::ptrdiff_t i = 0; i < leaf.size(); i += kLanes) {
      sums.add(prior, hn::Sub(every_lane(at.x), hn::LoadU(kD, leaf.x() + i)),
               hn::Sub(every_lane(at.y), hn::LoadU(kD, leaf.y() + i)),
               hn::Sub(every_lane(at.z), hn::LoadU(kD, leaf.z() + i)),
               hn::LoadU(kD, leaf.alpha() + i));
    }
    group.out[group.probes[index].index] =
        finish(prior, total(sums.mean), {total(sums.x), total(sums.y), total(sums.z)},
               hn::GetLane(hn::MinOfLanes(kD, sums.squared_gap)), NAN, NAN);
  }
}

/// Solves `kRows` more rows of L v = k in place, and adds their squares to `norm`.
template <int kRows>
HWY_INLINE void substitute(const float* factor, int first, float* v, V& norm) {
  V sum[kRows];
  const float* rows[kRows];
  for (int r = 0; r < kRows; ++r) {
    sum[r] = hn::LoadU(kD, v + (first + r) * kLanes);
    rows[r] = factor + triangle(first + r);
  }
  for (int j = 0; j < first; ++j) {
    const V solved = hn::LoadU(kD, v + j * kLanes);
    for (int r = 0; r < kRows; ++r) sum[r] = hn::NegMulAdd(every_lane(rows[r][j]), solved, sum[r]);
  }
#pragma GCC unroll 8
  for (int c = 0; c < kRows; ++c) {
    const V solved = hn::Mul(sum[c], every_lane(rows[c][first + c]));
    hn::StoreU(solved, kD, v + (first + c) * kLanes);
    norm = hn::MulAdd(solved, solved, norm);
    for (int r = c + 1; r < kRows; ++r) {
      sum[r] = hn::NegMulAdd(every_lane(rows[r][first + c]), solved, sum[r]);
    }
  }
}

/// |L⁻¹k|², which overwrites k.
V explained(const float* factor, int size, float* k) {
  constexpr int kRows = 8;  // Independent sums, enough to hide the latency of an FMA.
  V norm = every_lane(0);
  int row = 0;
  for (; row < size % kRows; ++row) substitute<1>(factor, row, k, norm);
  for (; row < size; row += kRows) substitute<kRows>(factor, row, k, norm);
  return norm;
}

using Lanes = std::array<float, kLanes>;

HWY_INLINE Lanes lanes_of(V v) {
  Lanes lanes;
  hn::StoreU(v, kD, lanes.data());
  return lanes;
}

template <bool kTapered>
void predict_variances(const Prior prior, const ProbeGroup& group, float* k) {
  const LeafWeights& leaf = group.leaf->weights;
  for (std::size_t first = 0; first < group.indices.size(); first += kLanes) {
    const std::size_t count = std::min<std::size_t>(kLanes, group.indices.size() - first);
    Vec3<Lanes> at{};
    for (std::size_t lane = 0; lane < count; ++lane) {
      const Float3 position = group.probes[group.indices[first + lane]].position;
      at.x[lane] = position.x;
      at.y[lane] = position.y;
      at.z[lane] = position.z;
    }
    auto sums = Sums<kTapered>::zero();
    V scatter = every_lane(0);
    V nearness = every_lane(1e-9F);
    for (std::ptrdiff_t i = 0; i < leaf.size(); ++i) {
      const V dx = hn::Sub(hn::LoadU(kD, at.x.data()), every_lane(leaf.x()[i]));
      const V dy = hn::Sub(hn::LoadU(kD, at.y.data()), every_lane(leaf.y()[i]));
      const V dz = hn::Sub(hn::LoadU(kD, at.z.data()), every_lane(leaf.z()[i]));
      const V value = sums.add(prior, dx, dy, dz, every_lane(leaf.alpha()[i]));
      hn::StoreU(hn::Mul(value, every_lane(prior.variance)), kD, k + i * kLanes);
      const V weight = scatter_weights(squared_length(dx, dy, dz));
      scatter = hn::MulAdd(weight, every_lane(leaf.scatter()[i]), scatter);
      nearness = hn::Add(nearness, weight);
    }
    const Lanes scatters = lanes_of(hn::Div(scatter, nearness));
    const Lanes norm = lanes_of(explained(group.leaf->factor.data(), leaf.size(), k));
    const Lanes mean = lanes_of(sums.mean);
    const Lanes gap = lanes_of(sums.squared_gap);
    const Vec3<Lanes> slope{lanes_of(sums.x), lanes_of(sums.y), lanes_of(sums.z)};
    for (std::size_t lane = 0; lane < count; ++lane) {
      group.out[group.probes[group.indices[first + lane]].index] =
          finish(prior, mean[lane], {slope.x[lane], slope.y[lane], slope.z[lane]}, gap[lane],
                 std::max(prior.variance - norm[lane], 0.0F), scatters[lane]);
    }
  }
}

}  // namespace

void predict_group(const Prior& prior, const ProbeGroup& group, Moment moment,
                   std::vector<float>& scratch) {
  const bool tapered = prior.inverse_radius > 0;
  if (moment == Moment::kMean) {
    (tapered ? predict_means<true> : predict_means<false>)(prior, group);
    return;
  }
  const auto floats = static_cast<std::size_t>(group.leaf->weights.size() * kLanes);
  if (scratch.size() < floats) scratch.resize(floats);
  (tapered ? predict_variances<true> : predict_variances<false>)(prior, group, scratch.data());
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels::cpu {

HWY_EXPORT(predict_group);

void predict_group(const Prior& prior, const ProbeGroup& group, Moment moment,
                   std::vector<float>& scratch) {
  HWY_DYNAMIC_DISPATCH(predict_group)(prior, group, moment, scratch);
}

}  // namespace gpblox::kernels::cpu
#endif
