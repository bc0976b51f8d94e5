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

TileSpan span_of_returns(const RangeArrays& image) {
  const int columns = image.lens.columns();
  std::vector<int> used;
  for (int column = 0; column < columns; ++column) {
    bool has_ray = false;
    for (int row = 0; row < image.lens.rows(); ++row)
      has_ray |= image.nearest[image.tile(column, row)] != 0;
    if (has_ray) used.push_back(column);
  }
  // The widest stretch without returns may be the back of the sensor.
  int first = 0;
  int widest = 0;
  for (std::size_t i = 0; i < used.size(); ++i) {
    const int gap = (used[i] - used[(i + used.size() - 1) % used.size()] - 1) & (columns - 1);
    if (gap > widest) first = used[i];
    widest = max(widest, gap);
  }
  const int in_view = used.empty()                          ? 0
                      : widest < kLeastBlindShare * columns ? columns
                                                            : columns - widest;
  return {first, in_view, 0, image.lens.rows() - 1};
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
  const TileSpan view = image.field.columns > 0 ? image.field : span_of_returns(image);
  for (int row = view.top; row <= view.bottom; ++row) {
    for (int i = 0; i < view.columns; ++i) {
      const std::size_t tile = image.tile((view.first + i) & (image.lens.columns() - 1), row);
      if (image.nearest[tile] != 0) continue;
      image.nearest[tile] = -RangeScale::kEndless;
      image.clear[tile] = RangeScale::with_blind_zone(image.free_range);
    }
  }
}

}  // namespace gpblox::kernels
