#include "kernels/sight/bridges.hpp"

namespace gpblox::kernels {
namespace {

/// Space counts as free between rays that are at most this far apart, or two voxels if that is
/// more.
constexpr float kMaxFreeGapM = 0.2F;

/// A stretch of azimuths without any return is outside the field of view if it is this share of a
/// turn or more.
constexpr double kLeastBlindShare = 1.0 / 6;

/// Bridges from the tile at `from` to the one `count` steps on, each step being `radians`.
template <class TileAt>
void bridge(RangeArrays& image, TileAt tile_at, int from, int count, float radians) {
  const std::size_t a = tile_at(from);
  const std::size_t b = tile_at(from + count);
  const float max_gap = max(kMaxFreeGapM * image.voxels_per_metre, 2.0F);
  const float nearest = -min(std::abs(image.nearest[a]), std::abs(image.nearest[b]));
  const float clear =
      min(min(image.clear[a], image.clear[b]), max_gap / (radians * static_cast<float>(count)));
  for (int i = 1; i < count; ++i) {
    image.nearest[tile_at(from + i)] = nearest;
    image.clear[tile_at(from + i)] = clear;
  }
}

/// The columns within the span of the returns. The widest stretch without any may be the sensor's
/// blind side, and so may one that is behind it.
std::vector<int> columns_in_view(const RangeArrays& image) {
  const int columns = image.lens.columns();
  std::vector<int> used;
  for (int column = 0; column < columns; ++column) {
    bool has_ray = false;
    for (int row = 0; row < image.lens.rows(); ++row)
      has_ray |= image.nearest[image.tile(column, row)] != 0;
    if (has_ray) used.push_back(column);
  }
  const auto gap_after = [&](std::size_t i) {
    return (used[(i + 1) % used.size()] - used[i] - 1) & (columns - 1);
  };
  std::size_t widest = 0;
  for (std::size_t i = 0; i < used.size(); ++i)
    widest = gap_after(i) > gap_after(widest) ? i : widest;
  const int behind = image.heading >> image.lens.column_bits;
  std::vector<int> in_view;
  for (std::size_t i = 0; i < used.size(); ++i) {
    const bool is_behind = ((behind - used[i]) & (columns - 1)) <= gap_after(i);
    const bool is_blind = (i == widest || is_behind) && gap_after(i) >= kLeastBlindShare * columns;
    for (int step = 0; step <= (is_blind ? 0 : gap_after(i)); ++step)
      in_view.push_back(used[i] + step);
  }
  return in_view;
}

}  // namespace

void bridge_gaps(RangeArrays& image) {
  const int columns = image.lens.columns();
  image.clear.resize(image.nearest.size());
  for (std::size_t tile = 0; tile < image.clear.size(); ++tile)
    image.clear[tile] = max(image.clear_before(image.nearest[tile]), 0.0F);

  std::vector<int> last_row(static_cast<std::size_t>(columns), -kMaxBridgeRows - 1);
  for (int row = 0; row < image.lens.rows(); ++row) {
    const auto in_row = [first = image.tile(0, row), columns](int column) {
      return first + static_cast<std::size_t>(column & (columns - 1));
    };
    for (int column = 0, last = -kMaxBridgeColumns - 1; column < columns + kMaxBridgeColumns;
         ++column) {
      if (!(image.nearest[in_row(column)] > 0)) continue;
      if (column - last > 1 && column - last <= kMaxBridgeColumns)
        bridge(image, in_row, last, column - last, 2 * kPi / static_cast<float>(columns));
      last = column;
    }
    for (int column = 0; column < columns; ++column) {
      if (image.nearest[in_row(column)] == 0) continue;
      int& last = last_row[static_cast<std::size_t>(column)];
      const auto in_column = [&](int other) { return image.tile(column, other); };
      if (row - last > 1 && row - last <= kMaxBridgeRows)
        bridge(image, in_column, last, row - last, 1 / image.lens.scale.fy);
      last = row;
    }
  }
}

void open_remaining_gaps(RangeArrays& image) {
  const bool is_stated = image.field.columns > 0;
  std::vector<int> columns = is_stated ? std::vector<int>() : columns_in_view(image);
  for (int i = 0; i < image.field.columns; ++i) columns.push_back(image.field.first + i);
  const int bottom = is_stated ? image.field.bottom : image.lens.rows() - 1;
  for (int row = image.field.top; row <= bottom; ++row) {
    for (const int column : columns) {
      const std::size_t tile = image.tile(column & (image.lens.columns() - 1), row);
      if (image.nearest[tile] != 0) continue;
      image.nearest[tile] = -RangeScale::kEndless;
      image.clear[tile] = RangeScale::with_blind_zone(image.free_range);
    }
  }
}

}  // namespace gpblox::kernels
