// Compiled once per SIMD target. No operation is fused, so it gives the bits that summing by rows
// does.
#include "kernels/cpu/sheet_sums.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/sheet_sums.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {

TileMeans sum_sheets(const float* table, Span<const int> starts, const float* alpha,
                     float prior_mean, float least_known) {
  constexpr std::ptrdiff_t kVectors = 4;
  TileMeans means;
  for (std::ptrdiff_t first = 0; first < kBlockPoints; first += kVectors * kLanes) {
    V sums[kVectors], largest[kVectors];
    for (std::ptrdiff_t v = 0; v < kVectors; ++v) sums[v] = largest[v] = hn::Zero(kD);
    for (std::size_t i = 0; i < starts.size(); ++i) {
      GPBLOX_UNROLL
      for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
        const V k = in_register(hn::Load(kD, table + starts[i] + first + v * kLanes));
        sums[v] = hn::Add(sums[v], hn::Mul(every_lane(alpha[i]), k));
        largest[v] = hn::Max(largest[v], k);
      }
    }
    for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
      const V mean = hn::Add(sums[v], every_lane(prior_mean));
      hn::StoreU(hn::IfThenElse(largest[v] < every_lane(least_known), every_lane(NAN), mean), kD,
                 means.at + first + v * kLanes);
    }
  }
  return means;
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels::cpu {

HWY_EXPORT(sum_sheets);

TileMeans sum_sheets(const float* table, Span<const int> starts, const float* alpha,
                     float prior_mean, float least_known) {
  return HWY_DYNAMIC_DISPATCH(sum_sheets)(table, starts, alpha, prior_mean, least_known);
}

}  // namespace gpblox::kernels::cpu
#endif
