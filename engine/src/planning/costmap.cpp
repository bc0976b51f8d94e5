// The costmap of a flat band of heights.
#include "engine/src/planning/costmap.hpp"

#include <tbb/parallel_for.h>

#include "engine/src/planning/level_grid.hpp"
#include "gpblox/error.hpp"

namespace gpblox {
namespace {

/// Obstacles up to so many cells outside the area count towards its distances.
constexpr int kBandMargin = 128;

/// Of a cell that no obstacle reaches into. The band's two ends may still be within one's
/// thickness, and between them the voxels' own states are enough.
Occupancy state_of(const LevelView& view, const Eigen::Array2i& cell, double low, double high,
                   host::VoxelReader& voxels) {
  const auto at = [&](double height) {
    return view.snapshot().occupancy(view.in_world(cell, height));
  };
  const Occupancy bottom = at(low);
  const Occupancy top = high > low ? at(high) : bottom;
  if (bottom == Occupancy::kOccupied || top == Occupancy::kOccupied) return Occupancy::kOccupied;
  if (bottom != Occupancy::kFree || top != Occupancy::kFree) return Occupancy::kUnknown;
  for (auto height = static_cast<int>(std::floor(low)) + 1; height < high; ++height) {
    if (!voxels.is_free(nearest_point(view.in_world(cell, height))) &&
        at(height) != Occupancy::kFree)
      return Occupancy::kUnknown;
  }
  return Occupancy::kFree;
}

}  // namespace

Costmap build_costmap(const Snapshot& snapshot, const CostmapOptions& options) {
  const bool planar = snapshot.is_planar();
  if (!planar &&
      !(std::isfinite(options.high_m - options.low_m) && options.low_m <= options.high_m))
    throw InputError("a costmap's low_m and high_m must be finite, and must not fall");
  const double low = planar ? 0 : options.low_m / snapshot.voxel_m();
  const double high = planar ? 0 : options.high_m / snapshot.voxel_m();
  const LevelView view(snapshot, options.up);
  const Window window = view.window_for(options.area_m);
  const Window wide = view.widened(window, kBandMargin);

  std::vector<Occupancy> cells(wide.cells(), Occupancy::kUnknown);
  view.for_each_obstacle(wide, low, high,
                         [&](const auto& /*obstacle*/, const auto& cell, auto... /*heights*/) {
                           cells[wide.index_of(cell)] = Occupancy::kOccupied;
                         });
  view.mark_fixtures(wide, cells, [&](const auto& /*cell*/) { return std::pair(low, high); });
  tbb::parallel_for(0, window.size.y(), [&](int y) {
    host::VoxelReader voxels(snapshot.tree());
    for (int x = 0; x < window.size.x(); ++x) {
      const Eigen::Array2i cell = window.first + Eigen::Array2i(x, y);
      Occupancy& state = cells[wide.index_of(cell)];
      if (state != Occupancy::kOccupied) state = state_of(view, cell, low, high, voxels);
    }
  });
  return view.costmap_of(window, wide, cells);
}

}  // namespace gpblox
