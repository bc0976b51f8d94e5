#include "kernels/sight/visibility.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sight/visibility.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::HWY_NAMESPACE {

template <bool kSpherical>
Mask free_points_through(const RangeImage& image, Int3 block) {
  const Lens lens = image.lens;  // A copy cannot alias the arrays.
  const int columns = lens.columns();
  const Float3 corner = lens.offset_to(first_point(block));
  int tile[kBlockPoints];
  float range[kBlockPoints];
  for (int i = 0; i < kBlockPoints; ++i) {
    const Spot spot = lens.project<kSpherical>(lens.in_sensor(corner + offset_of(i).cast<float>()));
    const bool shown = lens.shows(spot);
    const Spot safe{select(shown, spot.u, 0), select(shown, spot.v, 0), 0};
    tile[i] = lens.row_of(safe) * columns + lens.column_of(safe);
    range[i] = select(shown, spot.range, HUGE_VALF);
  }
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::ScalableTag<float> floats;
  const hn::RebindToSigned<decltype(floats)> ints;
  const auto min_range = hn::Set(floats, image.min_range);
  Mask free = 0;
  for (std::size_t i = 0; i < kBlockPoints; i += hn::Lanes(floats)) {
    const auto clear = hn::GatherIndex(floats, image.clear, hn::LoadU(ints, tile + i));
    std::uint8_t bits[8] = {};
    const auto ranges = hn::LoadU(floats, range + i);
    const auto is_blind = hn::And(clear < hn::Zero(floats), ranges < min_range);
    hn::StoreMaskBits(floats, hn::AndNot(is_blind, ranges < hn::Abs(clear)), bits);
    free |= static_cast<Mask>(bits[0] | bits[1] << 8) << i;
  }
  return free;
}

Mask find_free_points(const RangeImage& image, Int3 block) {
  return image.lens.spherical ? free_points_through<true>(image, block)
                              : free_points_through<false>(image, block);
}

}  // namespace gpblox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels {

HWY_EXPORT(find_free_points);

void RangeArrays::build_pyramid() {
  auto columns = static_cast<std::size_t>(lens.columns());
  auto rows = static_cast<std::size_t>(lens.rows());
  longest.reserve(nearest.size() / 3 * 4 + 2 * (columns + rows) + 16);
  longest = nearest;
  for (float& range : longest) range = select(range == 0, -0.0F, std::abs(range));
  // A hole is no miss unless it is this many levels wide, as a ray near it has met something.
  const std::size_t hole_levels = lens.spherical ? 1 : 2;
  for (level_starts = {0}; columns * rows > 1; columns = (columns + 1) / 2, rows = (rows + 1) / 2) {
    const std::size_t half = (columns + 1) / 2;
    const std::size_t start = longest.size();
    level_starts.push_back(static_cast<int>(start));
    longest.resize(start + half * ((rows + 1) / 2));
    const std::uint32_t if_any = level_starts.size() > 1 + hole_levels ? ~0U : 0;
    const auto longer = [if_any](float a, float b) {
      constexpr std::uint32_t kSign = 1U << 31;
      const auto x = bit_cast<std::uint32_t>(a);
      const auto y = bit_cast<std::uint32_t>(b);
      return bit_cast<float>(max(x & ~kSign, y & ~kSign) |
                             (((x & y) | ((x | y) & if_any)) & kSign));
    };
    for (std::size_t row = 0; row < rows; row += 2) {
      const float* a = &longest[start - (rows - row) * columns];
      const float* b = row + 1 < rows ? a + columns : a;
      float* out = &longest[start + row / 2 * half];
      out[half - 1] = longer(a[columns - 1], b[columns - 1]);
      for (std::size_t x = 0; x < columns / 2; ++x)
        out[x] = longer(longer(a[2 * x], a[2 * x + 1]), longer(b[2 * x], b[2 * x + 1]));
    }
  }
}

Mask free_points(const RangeImage& image, Int3 block) {
  const Mask free = HWY_DYNAMIC_DISPATCH(find_free_points)(image, block);
  return !image.lens.planar ? free : block.z == 0 ? free & slab(2, 0, 1) : 0;
}

}  // namespace gpblox::kernels
#endif
