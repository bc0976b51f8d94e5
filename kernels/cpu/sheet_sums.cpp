// Compiled once per SIMD target. No operation is fused, so it gives the bits that summing by rows
// does.
#include "kernels/cpu/sheet_sums.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/sheet_sums.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {

bool sum_sheets(const Sheets& sheets, const LeafWeights& leaf, Int3 low, TileMeans& means) {
  thread_local std::vector<int> memory;
  const std::ptrdiff_t size = leaf.size();
  if (memory.size() < static_cast<std::size_t>(size)) memory.resize(static_cast<std::size_t>(size));
  int* const starts = memory.data();
  const std::int8_t *x = leaf.coordinates(0), *y = leaf.coordinates(1), *z = leaf.coordinates(2);
  const Int3 corner = low + splat(Sheets::kReach);
  const int steps = sheets.subdivisions;
  int outside = 0;
  GPBLOX_INDEPENDENT
  for (std::ptrdiff_t i = 0; i < size; ++i) {
    const Int3 place = corner - Int3{x[i], y[i], z[i]} * steps;
    const Int3 left = splat(Sheets::kAcross - 1) - place;
    outside |= place.x | place.y | place.z | left.x | left.y | left.z;
    starts[i] =
        ((place.x * Sheets::kAcross + place.y) * Sheets::kHigh + place.z) * kTileSide * kTileSide;
  }
  if (outside < 0) return false;

  constexpr std::ptrdiff_t kVectors = 4;
  const float* const table = sheets.all[0].at;
  const float* const alpha = leaf.alpha();
  for (std::ptrdiff_t first = 0; first < kBlockPoints; first += kVectors * kLanes) {
    V sums[kVectors], largest[kVectors];
    for (std::ptrdiff_t v = 0; v < kVectors; ++v) sums[v] = largest[v] = hn::Zero(kD);
    for (std::ptrdiff_t i = 0; i < size; ++i) {
      GPBLOX_UNROLL
      for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
        const V k = in_register(hn::Load(kD, table + starts[i] + first + v * kLanes));
        sums[v] = hn::Add(sums[v], hn::Mul(every_lane(alpha[i]), k));
        largest[v] = hn::Max(largest[v], k);
      }
    }
    for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
      const V mean = hn::Add(sums[v], every_lane(sheets.prior_mean));
      hn::StoreU(hn::IfThenElse(largest[v] < every_lane(sheets.least_known), every_lane(NAN), mean),
                 kD, means.at + first + v * kLanes);
    }
  }
  return true;
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels::cpu {

HWY_EXPORT(sum_sheets);

bool sum_sheets(const Sheets& sheets, const LeafWeights& leaf, Int3 low, TileMeans& means) {
  return HWY_DYNAMIC_DISPATCH(sum_sheets)(sheets, leaf, low, means);
}

}  // namespace gpblox::kernels::cpu
#endif
