// The posterior of one leaf. For the mean, lanes hold training points, which suits any number of
// probes. For the variance, lanes hold probes, which share one pass over the factor.
//
// From a distance to a sum is a chain of some seventy cycles, more than a processor can look past.
// So both cut it into steps that talk through memory: distances, covariances and sums.
#include "kernels/cpu/predict.hpp"

#include "kernels/variance_model.hpp"

#include <algorithm>
#include <array>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/predict.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {
namespace {

constexpr float kLog2E = 1.44269504F;

/// For values that are not negative. As integers, it leaves the multipliers free.
HWY_INLINE V smaller(V a, V b) {
  return hn::BitCast(kD, hn::Min(hn::BitCast(kInts, a), hn::BitCast(kInts, b)));
}

/// 2^(a b) for a product from −120 to 0, to one part in 10⁷, in a third of hn::Exp's steps.
HWY_INLINE V exp2_of_product(V a, V b) {
  const V rounder = every_lane(0x1.8p23F);  // Adding it leaves the nearest integer in the low bits.
  const V shifted = hn::MulAdd(a, b, rounder);
  const V f = hn::MulAdd(a, b, hn::Sub(rounder, shifted));
  V sum = every_lane(1.5461445e-4F);  // Chebyshev interpolant of 2^f on [−1/2, 1/2].
  for (const float c :
       {1.3400428e-3F, 9.6180567e-3F, 5.5503272e-2F, 0.24022651F, 0.69314721F, 1.F}) {
    sum = hn::MulAdd(sum, f, every_lane(c));
  }
  const auto exponent = hn::ShiftLeft<23>(hn::BitCast(kInts, shifted));
  return hn::BitCast(kD, hn::Add(hn::BitCast(kInts, sum), exponent));
}

/// See scatter_weight().
HWY_INLINE V scatter_weights(V squared) {
  const V rate = every_lane(1 / (kScatterRadius * kScatterRadius));
  const V rest = hn::Max(hn::NegMulAdd(squared, rate, every_lane(1)), every_lane(0));
  return hn::Mul(rest, rest);
}

/// A leaf's points and weights as floats, padded to whole vectors with weightless copies of the
/// first point, and the probes to answer from them.
struct Group : ProbeGroup {
  int size;
  const float *x, *y, *z, *alpha;
};

Group unpacked(const ProbeGroup& probes) {
  const LeafWeights& weights = probes.leaf->weights;
  const std::ptrdiff_t size = weights.size();
  const std::ptrdiff_t vectors = divide_up(size, kLanes);
  thread_local std::vector<float> memory;
  const Vectors arrays = Vectors::within(memory, 4 * vectors);
  const auto array = [&](std::ptrdiff_t number) { return &arrays.at(number * vectors, 0); };
  for (std::ptrdiff_t axis = 0; axis < 3; ++axis) {
    const std::int8_t* HWY_RESTRICT from = weights.coordinates(axis);
    float* HWY_RESTRICT to = array(axis);
    arrays.set((axis + 1) * vectors - 1, every_lane(from[0]));
    for (std::ptrdiff_t i = 0; i < size; ++i) to[i] = from[i];
  }
  arrays.set(4 * vectors - 1, every_lane(0));
  std::copy_n(weights.alpha(), size, array(3));
  return {probes, weights.size(), array(0), array(1), array(2), array(3)};
}

struct Positions {
  V x, y, z;
};

HWY_INLINE V squared_distance(const Positions& a, const Positions& b) {
  const V x = hn::Sub(a.x, b.x);
  const V y = hn::Sub(a.y, b.y);
  const V z = hn::Sub(a.z, b.z);
  return hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Mul(z, z)));
}

HWY_INLINE Positions in_every_lane(Float3 position) {
  return {every_lane(position.x), every_lane(position.y), every_lane(position.z)};
}

/// Of the kernel at unit variance: k'(r)/r over −rate², and what else it takes to find k.
struct Terms {
  V slope, rest;
};

/// See covariance(). k is slope × (1 + rate r), which is cheaper to work out after summing, so the
/// rest is r. The exponential is the fit's, if that has any terms.
template <int kTerms>
struct Matern {
  static constexpr bool kRestIsValue = false;

  Prior prior;
  CovarianceFit fit;

  HWY_INLINE Terms terms(V r) const {
    if constexpr (kTerms == 0) {
      const float rate = kLog2E * prior.rate;
      return {exp2_of_product(smaller(r, every_lane(60 / rate)), every_lane(-rate)), r};
    } else {
      const V offset = hn::Sub(r, every_lane(fit.centre));
      V sum = every_lane(fit.decay[kTerms - 1]);
      for (std::size_t j = kTerms - 1; j-- > 0;)
        sum = hn::MulAdd(sum, offset, every_lane(fit.decay[j]));
      return {sum, r};
    }
  }

  HWY_INLINE V value(Terms terms) const {
    return hn::MulAdd(hn::Mul(terms.rest, every_lane(prior.rate)), terms.slope, terms.slope);
  }
};

struct CompactMatern {
  static constexpr bool kRestIsValue = true;

  Prior prior;

  HWY_INLINE Terms terms(V r) const {
    const Matern<0> plain{prior, {}};
    const Terms untapered = plain.terms(r);
    const V matern = plain.value(untapered);
    const V t = hn::Mul(r, every_lane(prior.inverse_radius));
    const V left = hn::Max(hn::Sub(every_lane(1), t), every_lane(0));
    const V left3 = hn::Mul(left, hn::Mul(left, left));
    const V taper = hn::Mul(hn::Mul(left3, left), hn::MulAdd(t, every_lane(4), every_lane(1)));
    const float ratio = prior.inverse_radius / prior.rate;
    const V steepening = hn::Mul(hn::Mul(matern, left3), every_lane(20 * ratio * ratio));
    return {hn::MulAdd(untapered.slope, taper, steepening), hn::Mul(matern, taper)};
  }

  static HWY_INLINE V value(Terms terms) { return terms.rest; }
};

/// Turns `count` distances into the rests of their terms, and writes the slopes.
template <class Kernel>
HWY_INLINE void find_terms(const Kernel& kernel, std::ptrdiff_t count, const Vectors distances,
                           const Vectors slopes) {
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    const Terms terms = kernel.terms(distances[i]);
    slopes.set(i, terms.slope);
    if (Kernel::kRestIsValue) distances.set(i, terms.rest);
  }
}

/// Over training points, with w = α × slope: of w, of w times their positions, and of the rests.
template <class Number>
struct Sums {
  Number weight, x, y, z, rest;
};

HWY_INLINE Sums<V> no_sums() {
  return {every_lane(0), every_lane(0), every_lane(0), every_lane(0), every_lane(0)};
}

template <class Kernel>
HWY_INLINE void add(Sums<V>& sums, const Positions& points, V alpha, Terms terms) {
  const V weight = hn::Mul(alpha, terms.slope);
  sums.weight = hn::Add(sums.weight, weight);
  sums.x = hn::MulAdd(weight, points.x, sums.x);
  sums.y = hn::MulAdd(weight, points.y, sums.y);
  sums.z = hn::MulAdd(weight, points.z, sums.z);
  sums.rest = hn::MulAdd(Kernel::kRestIsValue ? alpha : weight, terms.rest, sums.rest);
}

/// Sets the mean and the gradient.
template <class Kernel>
HWY_INLINE void finish(const Prior& prior, Float3 at, const Sums<float>& sums, Prediction& out) {
  const float mean = Kernel::kRestIsValue ? sums.rest : sums.weight + prior.rate * sums.rest;
  const Float3 pull = Float3{sums.x, sums.y, sums.z} - at * sums.weight;
  out.mean = prior.mean + prior.variance * mean;
  out.gradient = pull * (prior.variance * prior.rate * prior.rate);
}

HWY_INLINE float total(V v) { return hn::GetLane(hn::SumOfLanes(kD, v)); }

/// One pass over the points finishes a probe, from its terms, and starts the next with its
/// distances. The first waits for sums and the second for square roots, so together they cost
/// little more.
template <bool kFinishes, bool kStarts, class Kernel>
HWY_INLINE void hand_over(const Kernel& kernel, const Group& group, std::size_t next,
                          const Vectors rests, const Vectors slopes, std::ptrdiff_t vectors) {
  const float *x = group.x, *y = group.y, *z = group.z, *alpha = group.alpha;
  const Positions at = in_every_lane(kStarts ? group.probe(next).position : Float3{});
  V squared_gap = every_lane(std::numeric_limits<float>::max());
  Sums<V> sums = no_sums();
  for (std::ptrdiff_t i = 0; i < vectors; ++i) {
    const std::ptrdiff_t first = i * kLanes;
    const Positions points{hn::Load(kD, x + first), hn::Load(kD, y + first),
                           hn::Load(kD, z + first)};
    if (kFinishes) add<Kernel>(sums, points, hn::Load(kD, alpha + first), {slopes[i], rests[i]});
    if (kStarts) {
      const V squared = squared_distance(at, points);
      squared_gap = smaller(squared_gap, squared);
      rests.set(i, hn::Sqrt(squared));
    }
  }
  if (kStarts) {
    Prediction& out = group.out[group.probe(next).index];
    out.gap = std::sqrt(hn::GetLane(hn::MinOfLanes(kD, squared_gap)));
    out.variance = out.scatter = out.per_view = NAN;
  }
  if (kFinishes) {
    const Probe& probe = group.probe(next - 1);
    finish<Kernel>(
        kernel.prior, probe.position,
        {total(sums.weight), total(sums.x), total(sums.y), total(sums.z), total(sums.rest)},
        group.out[probe.index]);
  }
}

template <class Kernel>
void predict_means(const Kernel kernel, const Group group, std::vector<float>& scratch) {
  const auto vectors = divide_up<std::ptrdiff_t>(group.size, kLanes);
  const Vectors rests = Vectors::within(scratch, 2 * vectors);
  const Vectors slopes = rests + vectors;
  const std::size_t count = group.indices.size();
  hand_over<false, true>(kernel, group, 0, rests, slopes, vectors);
  for (std::size_t next = 1; next < count; ++next) {
    if (next + 6 < count) __builtin_prefetch(&group.probe(next + 6));
    if (next + 3 < count) __builtin_prefetch(&group.out[group.probe(next + 3).index].gap);
    find_terms(kernel, vectors, rests, slopes);
    hand_over<true, true>(kernel, group, next, rests, slopes, vectors);
  }
  find_terms(kernel, vectors, rests, slopes);
  hand_over<true, false>(kernel, group, count, rests, slopes, vectors);
}

/// Solves `kRows` more rows of L v = k in place, and adds their squares to `norms`. There are
/// `kCount` vectors of probes, whose k are `stride` apart.
template <int kRows, int kCount>
HWY_INLINE void substitute(const float* factor, int first, const Vectors v, std::ptrdiff_t stride,
                           V (&norms)[kCount]) {
  V sum[kRows][kCount];
  const float* rows[kRows];
  for (int r = 0; r < kRows; ++r) {
    for (int i = 0; i < kCount; ++i) sum[r][i] = v[i * stride + first + r];
    rows[r] = factor + triangle(first + r);
  }
  const auto subtract = [&](int r, std::ptrdiff_t column, const V(&solved)[kCount]) HWY_ATTR {
    const V element = every_lane(rows[r][column]);
    for (int i = 0; i < kCount; ++i) sum[r][i] = hn::NegMulAdd(element, solved[i], sum[r][i]);
  };
  V solved[kCount];
  for (std::ptrdiff_t j = 0; j < first; ++j) {
    for (int i = 0; i < kCount; ++i) solved[i] = v[i * stride + j];
    GPBLOX_UNROLL
    for (int r = 0; r < kRows; ++r) subtract(r, j, solved);
  }
  GPBLOX_UNROLL
  for (int c = 0; c < kRows; ++c) {
    for (int i = 0; i < kCount; ++i) {
      solved[i] = hn::Mul(sum[c][i], every_lane(rows[c][first + c]));
      v.set(i * stride + first + c, solved[i]);
      norms[i] = hn::MulAdd(solved[i], solved[i], norms[i]);
    }
    GPBLOX_UNROLL
    for (int r = c + 1; r < kRows; ++r) subtract(r, first + c, solved);
  }
}

using Lanes = std::array<float, kLanes>;

HWY_INLINE Lanes lanes_of(V v) {
  Lanes lanes;
  hn::StoreU(v, kD, lanes.data());
  return lanes;
}

/// Answers all but the variance for at most a vector of probes, and leaves their covariances with
/// the points in `k`, which has room for twice as many.
template <class Kernel>
void predict_lanes(const Kernel kernel, const Group& group, Span<const std::uint32_t> indices,
                   const Vectors k) {
  const std::ptrdiff_t size = group.size;
  const float *x = group.x, *y = group.y, *z = group.z, *alpha = group.alpha;
  const float* scatters = group.leaf->factor.get() + factor_floats(group.size);
  Vec3<Lanes> lanes{};
  for (std::size_t lane = 0; lane < indices.size(); ++lane) {
    const auto [position, slot, index] = group.probes[indices[lane]];
    __builtin_prefetch(&group.out[index].gap);
    lanes.x[lane] = position.x;
    lanes.y[lane] = position.y;
    lanes.z[lane] = position.z;
  }
  const Positions at{hn::LoadU(kD, lanes.x.data()), hn::LoadU(kD, lanes.y.data()),
                     hn::LoadU(kD, lanes.z.data())};

  V squared_gap = every_lane(std::numeric_limits<float>::max());
  V scatter = every_lane(0);
  V view_steps = every_lane(0);
  V nearness = every_lane(1e-9F);
  for (std::ptrdiff_t i = 0; i < size; ++i) {
    const V squared = squared_distance(at, in_every_lane({x[i], y[i], z[i]}));
    k.set(i, hn::Sqrt(squared));
    squared_gap = smaller(squared_gap, squared);
    const V weight = scatter_weights(squared);
    scatter = hn::MulAdd(weight, every_lane(scatters[i]), scatter);
    view_steps = hn::MulAdd(weight, every_lane(Scatter::view_steps(scatters[i])), view_steps);
    nearness = hn::Add(nearness, weight);
  }
  const Vectors slopes = k + size;
  find_terms(kernel, size, k, slopes);
  Sums<V> sums = no_sums();
  for (std::ptrdiff_t i = 0; i < size; ++i) {
    add<Kernel>(sums, in_every_lane({x[i], y[i], z[i]}), every_lane(alpha[i]), {slopes[i], k[i]});
    k.set(i, hn::Mul(kernel.value({slopes[i], k[i]}), every_lane(kernel.prior.variance)));
  }

  const Lanes gap = lanes_of(hn::Sqrt(squared_gap));
  const Lanes mean_scatter = lanes_of(hn::Div(scatter, nearness));
  const Lanes mean_steps = lanes_of(hn::Div(view_steps, nearness));
  const Sums<Lanes> all{lanes_of(sums.weight), lanes_of(sums.x), lanes_of(sums.y), lanes_of(sums.z),
                        lanes_of(sums.rest)};
  for (std::size_t lane = 0; lane < indices.size(); ++lane) {
    const Probe& probe = group.probes[indices[lane]];
    Prediction& out = group.out[probe.index];
    finish<Kernel>(kernel.prior, probe.position,
                   {all.weight[lane], all.x[lane], all.y[lane], all.z[lane], all.rest[lane]}, out);
    out.gap = gap[lane];
    out.scatter = mean_scatter[lane];
    out.per_view = mean_steps[lane] * Scatter::kViewStep;
  }
}

/// Sets k(x, x) − |L⁻¹k|² for at most kCount vectors of probes.
template <int kCount>
void set_variances(float prior_variance, const Group& group, Span<const std::uint32_t> indices,
                   const Vectors k) {
  constexpr int kRows = kCount == 1 ? 8 : 6;  // Enough sums to hide the latency of an FMA.
  const float* factor = group.leaf->factor.get();
  const int size = group.size;
  V norms[kCount];
  for (V& norm : norms) norm = every_lane(0);
  int row = 0;
  for (; row < size % kRows; ++row) substitute<1>(factor, row, k, size, norms);
  for (; row < size; row += kRows) substitute<kRows>(factor, row, k, size, norms);
  for (int i = 0; i < kCount; ++i)
    k.set(i, hn::Max(hn::Sub(every_lane(prior_variance), norms[i]), every_lane(0)));
  std::ptrdiff_t lane = 0;
  for (const std::uint32_t index : indices)
    group.out[group.probes[index].index].variance = k.at(0, lane++);
}

template <class Kernel>
void predict(const Kernel& kernel, const Group& group, Moment moment, std::vector<float>& scratch) {
  if (moment == Moment::kMean) {
    predict_means(kernel, group, scratch);
    return;
  }
  const std::ptrdiff_t size = group.size;
  const Vectors k = Vectors::within(scratch, 3 * size);
  // Two vectors at a time share each load from the factor.
  for_each_run(group.indices, 2 * kLanes, [&](Span<const std::uint32_t> indices) {
    for (const std::uint32_t index : indices) __builtin_prefetch(&group.probes[index]);
    std::ptrdiff_t count = 0;
    for_each_run(indices, kLanes,
                 [&](auto some) { predict_lanes(kernel, group, some, k + size * count++); });
    (count == 1 ? set_variances<1> : set_variances<2>)(kernel.prior.variance, group, indices, k);
  });
}

}  // namespace

void predict_group(const Prior& prior, const ProbeGroup& probes, Moment moment,
                   std::vector<float>& scratch) {
  const Group group = unpacked(probes);
  const CovarianceFit& fit = *group.leaf->fit;
  if (prior.inverse_radius > 0) {
    predict(CompactMatern{prior}, group, moment, scratch);
  } else if (fit.terms == CovarianceFit::kShort) {
    predict(Matern<CovarianceFit::kShort>{prior, fit}, group, moment, scratch);
  } else if (fit.terms == CovarianceFit::kLong) {
    predict(Matern<CovarianceFit::kLong>{prior, fit}, group, moment, scratch);
  } else {
    predict(Matern<0>{prior, fit}, group, moment, scratch);
  }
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
