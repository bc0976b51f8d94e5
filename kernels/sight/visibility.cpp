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
  const hn::CappedTag<float, 16> floats;
  const hn::RebindToSigned<decltype(floats)> ints;
  Mask free = 0;
  for (std::size_t i = 0; i < kBlockPoints; i += hn::Lanes(floats)) {
    const auto clear = hn::GatherIndex(floats, image.clear.data(), hn::LoadU(ints, tile + i));
    std::uint8_t bits[8] = {};
    hn::StoreMaskBits(floats, hn::LoadU(floats, range + i) < clear, bits);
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

namespace {

/// Bounds on the spots of a box.
struct Outline {
  Spot low, high;
};

Outline outline_in_camera(const Lens& lens, Float3 low, Float3 high) {
  const float by_near = 1 / max(low.z, 1e-3F);
  const float by_far = 1 / max(high.z, 1e-3F);
  const auto least = [&](float at) { return min(at * by_near, at * by_far); };
  const auto most = [&](float at) { return max(at * by_near, at * by_far); };
  const Pinhole& k = lens.scale;
  const Spot a{least(low.x) * k.fx + k.cx, least(low.y) * k.fy + k.cy, low.z};
  const Spot b{most(high.x) * k.fx + k.cx, most(high.y) * k.fy + k.cy, high.z};
  return {{min(a.u, b.u), min(a.v, b.v), a.range}, {max(a.u, b.u), max(a.v, b.v), b.range}};
}

/// Its columns may run past either edge of the image.
Outline outline_on_sphere(const Lens& lens, Float3 centre, Float3 half) {
  const float radius = std::sqrt(half.x * half.x + half.y * half.y);
  const float level = std::sqrt(centre.x * centre.x + centre.y * centre.y);
  const float inner = max(level - radius, 0.0F);
  const float outer = level + radius;
  const float bottom = centre.z - half.z;
  const float top = centre.z + half.z;
  const float rise = max(max(bottom, -top), 0.0F);
  const float turn =
      inner > 0 ? min(radius / std::sqrt(inner * outer) + 0.004F, kPi) : kPi;  // tan x ≥ x
  const float azimuth = angle_of(centre.x, centre.y);
  const Pinhole& k = lens.scale;
  return {
      {(azimuth - turn) * k.fx + k.cx, angle_of(bottom < 0 ? inner : outer, bottom) * k.fy + k.cy,
       std::sqrt(inner * inner + rise * rise)},
      {(azimuth + turn) * k.fx + k.cx, angle_of(top > 0 ? inner : outer, top) * k.fy + k.cy,
       HUGE_VALF}};
}

}  // namespace

void RangeImage::build_pyramid() {
  longest.assign(1, nearest);
  for (float& range : longest[0]) range = std::abs(range);
  for (auto columns = static_cast<std::size_t>(lens.columns()); longest.back().size() > 1;
       columns = (columns + 1) / 2) {
    const std::vector<float>& fine = longest.back();
    const std::size_t rows = fine.size() / columns;
    const std::size_t half = (columns + 1) / 2;
    std::vector<float> coarse(half * ((rows + 1) / 2));
    for (std::size_t row = 0; row < rows; row += 2) {
      const float* a = &fine[row * columns];
      const float* b = row + 1 < rows ? a + columns : a;
      float* out = &coarse[row / 2 * half];
      out[half - 1] = max(a[columns - 1], b[columns - 1]);
      for (std::size_t x = 0; x < columns / 2; ++x)
        out[x] = max(max(a[2 * x], a[2 * x + 1]), max(b[2 * x], b[2 * x + 1]));
    }
    longest.push_back(std::move(coarse));
  }
}

bool may_reach(const RangeImage& image, Int3 corner, int side, float range) {
  const Lens& lens = image.lens;
  if (lens.planar && (corner.z > 0 || corner.z + side <= 0)) return false;
  const float middle = 0.5F * static_cast<float>(side - 1);
  const Float3 centre = lens.in_sensor(lens.offset_to(corner) + Float3{middle, middle, middle});
  const Float3 half = Float3{sum_of(abs(lens.pose.x_axis)), sum_of(abs(lens.pose.y_axis)),
                             sum_of(abs(lens.pose.z_axis))} *
                      (middle + 0.5F);
  const auto [low, high] = lens.spherical ? outline_on_sphere(lens, centre, half)
                                          : outline_in_camera(lens, centre - half, centre + half);
  const auto width = static_cast<float>(lens.width);
  const auto height = static_cast<float>(lens.height);
  if (!all(high.range > 0, low.range < range, high.u >= 0, low.u < width, high.v >= 0,
           low.v < height))
    return false;

  // A sphere's columns wrap around, so they are counted from one turn before.
  const int left =
      static_cast<int>(lens.spherical ? low.u + width : max(low.u, 0.0F)) >> lens.column_bits;
  const int right = static_cast<int>(lens.spherical ? high.u + width : min(high.u, width - 1)) >>
                    lens.column_bits;
  const int top = static_cast<int>(max(low.v, 0.0F)) >> lens.row_bits;
  const int bottom = static_cast<int>(min(high.v, height - 1)) >> lens.row_bits;
  const int level = min(floor_log2(max(max(right - left, bottom - top), 1)),
                        static_cast<int>(image.longest.size()) - 1);
  const int columns = divide_up(lens.columns(), 1 << level);
  const int wrap = lens.spherical ? columns - 1 : -1;
  const float* longest = image.longest[static_cast<std::size_t>(level)].data();
  for (int row = top >> level; row <= bottom >> level; ++row) {
    for (int column = left >> level; column <= right >> level; ++column) {
      if (longest[row * columns + (column & wrap)] > max(low.range, 0.0F)) return true;
    }
  }
  return false;
}

Mask free_points(const RangeImage& image, Int3 block) {
  const Mask free = HWY_DYNAMIC_DISPATCH(find_free_points)(image, block);
  return !image.lens.planar ? free : block.z == 0 ? free & slab(2, 0, 1) : 0;
}

}  // namespace gpblox::kernels
#endif
