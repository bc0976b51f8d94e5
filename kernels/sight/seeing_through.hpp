// Whether a frame shows that something has gone.
//
// That a ray passed through a thing's voxel proves little: a pole may stand beside the ray, and a
// table top may lie between two of a lidar's rings. A ray must pass through the very place of the
// returns, or rays must pass on both sides, closer together than the thing was seen to be long.
#pragma once

#include <optional>

#include "kernels/sight/bridges.hpp"

namespace gpblox::kernels {

/// How far a surface is known to run through a place, along each of the world's axes.
struct Spans {
  /// Two bits to an axis, for 0, 10, 20 and 40 cm.
  std::uint8_t bits = 0;

  GPBLOX_PORTABLE int code(int axis) const { return bits >> 2 * axis & 3; }
  /// How many axes it runs along: one for a rod, and more for a sheet.
  GPBLOX_PORTABLE int axes() const { return min(code(0), 1) + min(code(1), 1) + min(code(2), 1); }
  GPBLOX_PORTABLE float metres(int axis) const {
    return code(axis) == 0 ? 0 : 0.05F * static_cast<float>(1 << code(axis));
  }
  GPBLOX_PORTABLE void raise(int axis, int to) {
    bits = static_cast<std::uint8_t>(bits + (max(to - code(axis), 0) << 2 * axis));
  }

  /// For a return with no other near it, which any rays around it may clear.
  GPBLOX_PORTABLE static Spans of_stray() { return {0x3F}; }
};

/// A box, with its centre given from the sensor along the world's axes.
struct Place {
  Float3 centre;
  Float3 half_size;
};

namespace seeing {

/// Rays must go this many voxels past a place, and twice the noise, as poses are not exact.
constexpr float kMargin = 0.75F;

/// No ray may stop short within this far to the side, for the same reason.
constexpr float kGuardM = 0.015F;

/// A ray that passes within half of this passes through. Thinner things may be cleared wrongly.
constexpr float kThinnestM = 0.009F;

/// So many of a lidar's pixels, 1.4°, are searched to each side for a ray.
constexpr int kMaxSearchColumns = 8;

GPBLOX_SHARED int whole(float value) {
  return static_cast<int>(std::floor(clamp(value, -1e6F, 1e6F)));
}

/// A sphere's columns wrap around. Beyond the image there is no ray.
GPBLOX_SHARED float nearest_in(const RangeImage& image, int column, int row) {
  const int columns = image.lens.columns();
  if (image.lens.spherical) column &= columns - 1;
  const bool inside = all(column >= 0, column < columns, row >= 0, row < image.lens.rows());
  return inside ? image.nearest[image.tile(column, row)] : 0;
}

/// Whether the surface at the spot `from` also passes through `to`. Tiles are coarse and a
/// lidar's rays sparse, so this asks the first ray that is both beyond there and two tiles away.
GPBLOX_PORTABLE bool runs_to(const RangeImage& image, Spot from, Spot to, float tolerance) {
  const Lens& lens = image.lens;
  if (!lens.shows(to)) return false;
  int column = lens.column_of(to);
  int row = lens.row_of(to);
  float across = to.u - from.u;
  if (lens.spherical && 2 * std::abs(across) > static_cast<float>(lens.width))
    across -= std::copysign(static_cast<float>(lens.width), across);
  const bool sideways =
      std::abs(across * lens.scale.fy) > std::abs((to.v - from.v) * lens.scale.fx);
  int& moving = sideways ? column : row;
  const int step = (sideways ? across : to.v - from.v) < 0 ? -1 : 1;
  const int start = sideways ? lens.column_of(from) : lens.row_of(from);
  if (std::abs(moving - start) < 2) moving = start + 2 * step;
  float range = nearest_in(image, column, row);
  for (int left = sideways ? kMaxBridgeColumns : kMaxBridgeRows; range < 0 && left > 0; --left) {
    moving += step;
    range = nearest_in(image, column, row);
  }
  return range > 0 && std::abs(range - to.range) <= tolerance;
}

/// The range that rays must exceed to have passed a place.
GPBLOX_SHARED float past_of(const RangeImage& image, Spot spot, const Place& place) {
  return spot.range + length_of(place.half_size) + kMargin + 2 * image.deviation(spot.range);
}

/// The same, if the place is in view and the rays of its own tile do exceed that.
GPBLOX_SHARED std::optional<float> range_past(const RangeImage& image, Spot spot,
                                              const Place& place) {
  if (!image.lens.shows(spot) || spot.range > image.max_range) return std::nullopt;
  const float past = past_of(image, spot, place);
  const std::size_t tile = image.tile(image.lens.column_of(spot), image.lens.row_of(spot));
  if (!(std::abs(image.nearest[tile]) > past)) return std::nullopt;
  // All that may have been its returns must be far enough for the sensor to measure.
  const bool is_too_near = 2 * spot.range - past < image.min_range;
  return is_too_near && image.clear[tile] < 0 ? std::nullopt : std::optional<float>(past);
}

/// How a thing appears along one axis of the image, in pixels.
struct Appearance {
  float half;   ///< A ray this near its centre passes through it,
  float guard;  ///< none this near may stop short,
  float span;   ///< and it cannot hide between rays that are this close together.
};

/// `along` and `across` are the slopes of this axis of the image and of the other.
GPBLOX_SHARED Appearance appearance_of(const RangeImage& image, const Place& place, Spans spans,
                                       Float3 along, Float3 across) {
  const float per_voxel = length_of(along);
  const float per_metre = per_voxel * image.voxels_per_metre;
  const float half = max(dot(abs(along), place.half_size), 0.5F * kThinnestM * per_metre);
  const bool is_sheet = spans.axes() > 1;
  float span = 0;
  for (int axis = 0; axis < 3; ++axis) {
    // A rod that is slanted in the image would meet the rays somewhere else.
    if (is_sheet ||
        std::abs(along[axis]) * length_of(across) >= 4 * std::abs(across[axis]) * per_voxel)
      span = max(span, spans.metres(axis) * image.voxels_per_metre * std::abs(along[axis]));
  }
  return {half, half + max(kGuardM * per_metre, 1.0F), span};
}

GPBLOX_SHARED bool stops_short_nearby(const RangeImage& image, Spot spot, const Appearance& u,
                                      const Appearance& v, float past) {
  const Lens& lens = image.lens;
  const float aside = min(u.guard, static_cast<float>(lens.width));
  const int left = whole(spot.u - aside) >> lens.column_bits;
  const int right = whole(spot.u + aside) >> lens.column_bits;
  const int bottom = min(whole(spot.v + v.guard) >> lens.row_bits, lens.rows() - 1);
  for (int row = max(whole(spot.v - v.guard) >> lens.row_bits, 0); row <= bottom; ++row) {
    for (int column = left; column <= right; ++column) {
      const float range = nearest_in(image, column, row);
      if (range > 0 && range <= past) return true;
    }
  }
  return false;
}

GPBLOX_SHARED bool pixel_passes(const RangeImage& image, Spot spot, const Appearance& u,
                                const Appearance& v) {
  const Lens& lens = image.lens;
  const int within = (1 << lens.row_bits) - 1;
  const int bit = (whole(spot.v) & within) << lens.column_bits | (whole(spot.u) & within);
  const auto is_met = [](float at, const Appearance& thing) {
    return thing.span >= 1 || std::abs(at - std::floor(at) - 0.5F) <= thing.half;
  };
  return (image.valid[image.tile(lens.column_of(spot), lens.row_of(spot))] >> bit & 1) != 0 &&
         is_met(spot.u, u) && is_met(spot.v, v);
}

/// Of the rays that `ray_at` finds in the pixels along one axis: the one through a thing at
/// `centre`, or else the shorter of the two beside it if they are close enough.
template <class RayAt>
GPBLOX_SHARED std::optional<Spot> deciding_ray(float centre, const Appearance& thing, int most,
                                               float Spot::*axis, RayAt ray_at) {
  std::optional<Spot> sides[2];
  const int reach = min(whole(max(thing.half, thing.span)) + 1, most);
  for (int away = 0; away <= reach && !(sides[0] && sides[1]); ++away) {
    for (int side = away == 0 ? 1 : 0; side < 2; ++side) {
      if (sides[side]) continue;
      const std::optional<Spot> ray = ray_at(whole(centre) + (2 * side - 1) * away);
      if (!ray) continue;
      if (std::abs((*ray).*axis - centre) <= thing.half) return ray;
      sides[(*ray).*axis > centre ? 1 : 0] = ray;
    }
  }
  if (!sides[0] || !sides[1] || (*sides[1]).*axis - (*sides[0]).*axis > thing.span)
    return std::nullopt;
  return sides[0]->range < sides[1]->range ? sides[0] : sides[1];
}

GPBLOX_SHARED bool lidar_passes(const RangeImage& image, Spot spot, const Appearance& u,
                                const Appearance& v, float past) {
  const Lens& lens = image.lens;
  const auto ray_in_row = [&](int row) -> std::optional<Spot> {
    if (row < 0 || row >= lens.height) return std::nullopt;
    const std::uint32_t* rays = &image.rays[index_of(0, row, lens.width)];
    return deciding_ray(spot.u, u, kMaxSearchColumns, &Spot::u,
                        [&](int column) -> std::optional<Spot> {
                          const std::uint32_t ray = rays[column & (lens.width - 1)];
                          if (ray == PackedRay::kNone) return std::nullopt;
                          return PackedRay::unpack(ray, column, row);
                        });
  };
  const std::optional<Spot> ray =
      lens.planar ? ray_in_row(0) : deciding_ray(spot.v, v, kMaxBridgeRows, &Spot::v, ray_in_row);
  return ray && ray->range > past;
}

}  // namespace seeing

/// Raises `known` to what the frame shows around one of its own returns.
GPBLOX_SHARED Spans spans_at(const RangeImage& image, Spot spot, Float3 offset, Spans known) {
  using namespace seeing;
  if (!image.lens.shows(spot)) return known;
  const float noise = 2 * image.deviation(spot.range);
  const SpotSlopes slopes = image.lens.slopes_at(offset);
  // A step that is short for its range moves the spot in a straight line.
  const auto spot_after = [&](int axis, float step) {
    const Spot near{spot.u + slopes.u[axis] * step, spot.v + slopes.v[axis] * step,
                    spot.range + slopes.range[axis] * step};
    const bool is_near = 8 * std::abs(step) < spot.range && near.u >= 0 &&
                         near.u < static_cast<float>(image.lens.width);
    return is_near ? near : image.lens.spot_of(offset + unit(axis).cast<float>() * step);
  };
  for (int axis = 0; axis < (image.lens.planar ? 2 : 3); ++axis) {
    int decimetres = 0;
    for (int side = -1; side <= 1 && known.code(axis) < 3; side += 2) {
      const int before = decimetres;
      for (int probe = 1; probe <= 4 && decimetres < 4; probe *= 2) {
        const float length = 0.1F * static_cast<float>(probe) * image.voxels_per_metre;
        // Never so lax that a step along the ray would pass.
        const float tolerance =
            min(0.03F * image.voxels_per_metre + 0.15F * length + noise, 0.6F * length);
        if (!runs_to(image, spot, spot_after(axis, static_cast<float>(side) * length), tolerance))
          break;
        decimetres = before + probe;
      }
    }
    if (decimetres > 0) known.raise(axis, min(floor_log2(decimetres) + 1, 3));
  }
  return known;
}

/// Whether one of the frame's returns is on something wide and high enough to have an inside.
GPBLOX_SHARED bool is_broad(const RangeImage& image, Float3 offset) {
  using namespace seeing;
  const Spot spot = image.lens.spot_of(offset);
  if (!image.lens.shows(spot)) return false;
  const SpotSlopes slopes = image.lens.slopes_at(offset);
  const auto runs_along = [&](Float3 direction) {
    const Float3 step = direction * (1.5F / length_of(direction));
    return runs_to(image, spot, image.lens.spot_of(offset + step), 4) ||
           runs_to(image, spot, image.lens.spot_of(offset - step), 4);
  };
  return runs_along(slopes.u) && (image.lens.planar || runs_along(slopes.v));
}

/// Whether one of a lidar's returns has no other near it.
GPBLOX_SHARED bool is_stray(const RangeImage& image, Float3 offset) {
  using namespace seeing;
  const Lens& lens = image.lens;
  const Spot spot = lens.spot_of(offset);
  if (!lens.spherical || !lens.shows(spot)) return false;
  // Within 3° in each direction, and as far in range.
  constexpr int kRows = kMaxBridgeRows / 2;
  const float tolerance = 0.05F * spot.range + 4 * image.noise_floor;
  int found = 0;
  for (int i = 0; i <= 2 * kRows; ++i) {
    const int row = lens.row_of(spot) + (i % 2 == 0 ? i : -i - 1) / 2;
    for (int aside = -kMaxBridgeColumns; aside <= kMaxBridgeColumns; ++aside) {
      const float range = nearest_in(image, lens.column_of(spot) + aside, row);
      if (range > 0 && std::abs(range - spot.range) <= tolerance && ++found == 2) return false;
    }
  }
  return true;
}

/// Whether the rays towards a place end at it or before it. `spot` is that of its centre.
GPBLOX_PORTABLE bool is_screened(const RangeImage& image, Spot spot, const Place& place) {
  const Lens& lens = image.lens;
  if (!lens.shows(spot)) return !lens.spherical;
  const float range = std::abs(image.nearest[image.tile(lens.column_of(spot), lens.row_of(spot))]);
  return range != 0 &&
         (range <= spot.range + seeing::kMargin || range <= seeing::past_of(image, spot, place));
}

GPBLOX_SHARED bool sees_through(const RangeImage& image, Spot spot, const Place& place,
                                Spans spans) {
  using namespace seeing;
  const Lens& lens = image.lens;
  const std::optional<float> past = range_past(image, spot, place);
  if (!past) return false;
  const SpotSlopes slopes = lens.slopes_at(place.centre);
  const Appearance u = appearance_of(image, place, spans, slopes.u, slopes.v);
  const Appearance v = appearance_of(image, place, spans, slopes.v, slopes.u);
  if (stops_short_nearby(image, spot, u, v, *past)) return false;
  if (!lens.spherical) return pixel_passes(image, spot, u, v);
  // Where a lidar had no return, its rays are not known, so a thin thing gets the benefit.
  if (nearest_in(image, lens.column_of(spot), lens.row_of(spot)) == -RangeImage::kEndless)
    return (lens.planar ? u : v).span > 0;
  return lidar_passes(image, spot, u, v, *past);
}

}  // namespace gpblox::kernels
