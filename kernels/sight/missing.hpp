// Whether a thing no longer returns where it used to.
//
// A moving lidar seldom sends a ray through the very place of an old return, and with only sky
// behind it no ray tells of passing. But a sensor that measured a thing once would measure it again
// from much the same place, so a frame with no return near it is evidence too. It is weaker than a
// ray that passes through, and frees no space.
#pragma once

#include "kernels/sight/seeing_through.hpp"

namespace gpblox::kernels {

/// How a thing lay to the sensor that hit it.
struct Aspect {
  static constexpr int kLastPixel = 0xFFF;
  static constexpr int kDirectionSteps = 15;

  std::array<std::uint8_t, 3> pixel;  ///< Twelve bits each for column() and row().
  std::array<std::uint8_t, 2>
      direction;            ///< From the sensor: five bits to each of the world's axes.
  std::uint8_t range_step;  ///< Sixteen to the octave, from one voxel.
  std::uint8_t sensor;      ///< As in a RangeScale, or 0 if the aspect is not known.

  GPBLOX_PORTABLE static Aspect of(const RangeImage& image, Spot spot, Float3 offset) {
    const float length = max(length_of(offset), 1e-3F);
    const int turned = seeing::whole(spot.u) - image.heading;
    const int column =
        image.lens.spherical ? turned & (image.lens.width - 1) : clamp(turned, 0, kLastPixel);
    const int row = clamp(seeing::whole(spot.v) + image.first_row, 0, kLastPixel);
    const auto byte = [](int value) { return static_cast<std::uint8_t>(value & 0xFF); };
    Aspect aspect{{byte(column), byte(row), byte(column >> 8 | row >> 8 << 4)},
                  {},
                  byte(clamp((bit_cast<int>(length) >> 19) - 16 * 127, 0, 255)),
                  byte(static_cast<int>(image.sensor))};
    aspect.point_along(offset);
    return aspect;
  }

  GPBLOX_PORTABLE void point_along(Float3 offset) {
    const Float3 steps =
        offset * (kDirectionSteps / max(length_of(offset), 1e-3F)) + Float3{16.5F, 16.5F, 16.5F};
    const int way = static_cast<int>(steps.x) | static_cast<int>(steps.y) << 5 |
                    static_cast<int>(steps.z) << 10;
    direction = {static_cast<std::uint8_t>(way & 0xFF), static_cast<std::uint8_t>(way >> 8)};
  }

  /// A narrow thing keeps the sensor's stance in place of its pixel.
  GPBLOX_PORTABLE void pin_to(const RangeImage& image) {
    for (std::size_t i = 0; i < 3; ++i)
      pixel[i] = static_cast<std::uint8_t>(image.stance >> 8 * i & 0xFF);
  }
  GPBLOX_PORTABLE bool is_pinned_to(const RangeImage& image) const {
    return static_cast<std::uint32_t>(pixel[0] | pixel[1] << 8 | pixel[2] << 16) ==
           (image.stance & 0xFFFFFF);
  }

  /// A lidar's column counts from its heading, and its row from the pole.
  GPBLOX_PORTABLE int column() const { return pixel[0] | (pixel[2] & 15) << 8; }
  GPBLOX_PORTABLE int row() const { return pixel[1] | pixel[2] >> 4 << 8; }
  GPBLOX_PORTABLE float range() const {
    return bit_cast<float>((16 * 127 + range_step) << 19 | 1 << 18);
  }
  /// About a unit long.
  GPBLOX_PORTABLE Float3 ray() const {
    const int way = direction[0] | direction[1] << 8;
    return (Int3{way & 31, way >> 5 & 31, way >> 10 & 31} - splat(16)).cast<float>() *
           (1.0F / kDirectionSteps);
  }

  GPBLOX_PORTABLE bool is_of(const RangeImage& image) const {
    return sensor != 0 && sensor == image.sensor;
  }
  /// Whether the same sensor looks at it again from not much farther, and from within 25°. A
  /// lidar's rings soon spread too far to be sure of a thing.
  GPBLOX_PORTABLE bool is_like(const RangeImage& image, Float3 offset) const {
    if (!is_of(image)) return false;
    const float length = length_of(offset);
    const float farthest = image.lens.spherical && !image.lens.planar ? 1.1F : 1.5F;
    return all(length <= farthest * range(),
               dot(ray(), offset) >= 0.9F * length * length_of(ray()));
  }
};

namespace missing {

/// The returns of one thing are at most this far apart, even in a cloud that has been thinned.
constexpr float kNeighbourhoodM = 0.16F;

/// So far to each side of a thing, no ray may end at it or before it.
constexpr float kSurroundM = 0.12F;
/// That is at least so many of a lidar's rows, 2.8°, to take in the rings above and below.
constexpr int kLeastRows = 8;
constexpr int kMostTiles = 32;

/// Sensors lose what is nearer than this without saying so.
constexpr float kUnstatedBlindZoneM = 1.2F;

/// So many tiles to each side of a spot.
struct Window {
  int columns, rows;

  GPBLOX_PORTABLE static Window of(const RangeImage& image, Spot spot, float metres) {
    const Lens& lens = image.lens;
    const float angle = metres * image.voxels_per_metre / max(spot.range, 1.0F);
    const auto tiles = [&](float focal, int bits) {
      return min((seeing::whole(angle * std::abs(focal)) >> bits) + 1, kMostTiles);
    };
    const int rows = tiles(lens.scale.fy, lens.row_bits);
    return {tiles(lens.scale.fx, lens.column_bits), lens.planar      ? 0
                                                    : lens.spherical ? max(rows, kLeastRows)
                                                                     : rows};
  }
};

/// Whether the sensor could have had a return from a tile, going by the field that it states, or
/// else by the rays of that column and the row in which it hit the thing. Many sensors have a blind
/// border or sector, and those show as columns without rays.
GPBLOX_SHARED bool is_in_view(const RangeImage& image, int column, int row, int hit_row) {
  if (image.field.columns > 0) {
    return all(((column - image.field.first) & (image.lens.columns() - 1)) < image.field.columns,
               row >= image.field.top, row <= image.field.bottom);
  }
  int top = 0, bottom = image.lens.rows() - 1;
  while (top <= bottom && seeing::nearest_in(image, column, top) == 0) ++top;
  while (top < bottom && seeing::nearest_in(image, column, bottom) == 0) --bottom;
  // A sensor that shakes moves a thing by a row.
  const int slack = image.lens.spherical ? 2 : 0;
  return top <= bottom && row >= min(top, hit_row - slack) && row <= max(bottom, hit_row + slack);
}

/// Whether a ray within a window of tiles ends no farther than `past`. Most often one does, near
/// the middle, so the window is searched from there.
GPBLOX_SHARED bool has_return_within(const RangeImage& image, int column, int row, Window window,
                                     float past) {
  const auto stops = [&](int across, int down) {
    const float range = seeing::nearest_in(image, column + across, row + down);
    return all(range > 0, range <= past);
  };
  for (int ring = 0; ring <= max(window.columns, window.rows); ++ring) {
    const int columns = min(ring, window.columns);
    const int rows = min(ring - 1, window.rows);
    for (int across = -columns; across <= columns && ring <= window.rows; ++across) {
      if (stops(across, ring) || stops(across, -ring)) return true;
    }
    for (int down = -rows; down <= rows && ring <= window.columns; ++down) {
      if (stops(ring, down) || stops(-ring, down)) return true;
    }
  }
  return false;
}

}  // namespace missing

/// Whether one of the frame's returns has others beside it and above or below it, so that the
/// sensor could not have missed the thing that it is on.
GPBLOX_SHARED bool fills_the_gaps(const RangeImage& image, Spot spot) {
  using namespace missing;
  const Lens& lens = image.lens;
  if (!lens.shows(spot)) return false;
  const Window window = Window::of(image, spot, kNeighbourhoodM);
  // The rim of a round thing falls away steeply.
  const float tolerance = 1.5F * kNeighbourhoodM * image.voxels_per_metre;
  const auto agrees = [&](int across, int down) {
    const float range =
        seeing::nearest_in(image, lens.column_of(spot) + across, lens.row_of(spot) + down);
    return range > 0 && std::abs(range - spot.range) <= tolerance;
  };
  // A lidar's tile is twice as wide as it is high. Each search keeps within 27° of its axis.
  const int shape = lens.spherical ? 1 : 0;
  bool has_above = lens.planar;
  for (int down = 2; down <= window.rows && !has_above; ++down) {
    for (int across = -(down >> (1 + shape)); across <= down >> (1 + shape); ++across)
      has_above |= agrees(across, down) || agrees(across, -down);
  }
  if (!has_above) return false;
  // The return itself may be in the tile beside that of its spot, so it takes two columns.
  int columns = lens.spherical ? 0 : 1;
  for (int across = 2 - 2 * shape; across <= window.columns; ++across) {
    const int most = lens.planar ? 0 : max((across << shape) / 2, 1);
    for (int side = across == 0 ? 1 : -1; side <= 1; side += 2) {
      bool has_return = false;
      for (int down = -most; down <= most; ++down) has_return |= agrees(side * across, down);
      if (has_return && ++columns == 2) return true;
    }
  }
  return false;
}

/// Whether a frame has no return from a place that is not screened, though it should have.
///
/// A thing that `is_narrow` may lie between rays, so only the very ray that hit it can miss it. If
/// that ray met something behind, sees_through() tells. If not, the sensor must not have moved.
GPBLOX_SHARED bool misses(const RangeImage& image, Spot spot, const Place& place,
                          const Aspect& aspect, bool is_narrow) {
  using namespace missing;
  const Lens& lens = image.lens;
  if (spot.range > image.max_range) return false;
  const int column = seeing::whole(spot.u) >> lens.column_bits;
  const int row = seeing::whole(spot.v) >> lens.row_bits;
  const float past = seeing::past_of(image, spot, place);
  const float own = std::abs(seeing::nearest_in(image, column, row));

  const bool has_ray = own != 0 && own < RangeScale::kEndless;
  const float blind_zone = min(kUnstatedBlindZoneM * image.voxels_per_metre, 0.9F * aspect.range());
  if (!has_ray && (spot.range < image.min_range + 1 || length_of(place.centre) < blind_zone))
    return false;

  if (is_narrow && (has_ray || !aspect.is_pinned_to(image))) return false;
  if (has_return_within(image, column, row, Window::of(image, spot, kSurroundM), past))
    return false;
  if (is_narrow || own != 0) return true;

  const Aspect now = Aspect::of(image, spot, place.centre);
  const auto is_near = [](int a, int b) { return std::abs(a - b) <= 1; };
  const bool is_where_it_was =
      is_near(now.column(), aspect.column()) && is_near(now.row(), aspect.row());
  const int hit_row = (aspect.row() - image.first_row) >> lens.row_bits;
  return is_where_it_was || is_in_view(image, column, row, hit_row);
}

}  // namespace gpblox::kernels
