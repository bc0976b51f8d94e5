// The costmap that follows the ground. Lengths are in voxels, in the level frame.
#include "engine/src/planning/costmap.hpp"
#include "engine/src/planning/room.hpp"
#include "gpblox/error.hpp"

namespace gpblox {
namespace {

using Eigen::Array2i;
using GroundKind = GroundCell::Kind;

/// Obstacles up to so many cells outside the area count towards its distances.
constexpr int kGroundMargin = 16;
/// Each cell of the window takes about 60 bytes.
constexpr std::size_t kMaxGroundCells = 1 << 26;
/// About 6°.
constexpr float kSteepestUnseen = 0.1F;
/// A slope is measured over so far to each side.
constexpr float kSlopeBaseM = 0.3F;
/// Ground that is seen on both sides of a gap of so many cells is taken to go on between.
constexpr int kWidestBridge = 8;
/// A ray at 15° goes so many cells beyond an edge before it is sure to show a dip.
constexpr int kBlindEdge = 6;

Chassis chassis_of(const GroundOptions& options, double voxel_m) {
  if (!(options.robot_height_m > 0 && options.robot_height_m <= 1000 * voxel_m))
    throw InputError("robot_height_m must be above 0, and at most 1000 voxels; is it in metres?");
  if (!(options.max_step_m >= 0 && options.max_step_m < options.robot_height_m))
    throw InputError("max_step_m must be from 0 to below robot_height_m");
  if (!(options.max_slope_deg >= 0 && options.max_slope_deg <= 60))
    throw InputError("max_slope_deg must be from 0 to 60");
  const auto slope = static_cast<float>(std::tan(options.max_slope_deg * M_PI / 180));
  return {static_cast<float>(options.robot_height_m / voxel_m),
          static_cast<float>(options.max_step_m / voxel_m), slope, std::min(slope, kSteepestUnseen),
          static_cast<float>(1 / voxel_m)};
}

/// The ground may have grown up a slope in zigzags, so this measures it across and along. A step is
/// steep on one side of a cell alone, and so does not count.
void find_steep_slopes(std::vector<GroundCell>& ground, const Window& window,
                       const Chassis& chassis) {
  const int reach = std::max(static_cast<int>(kSlopeBaseM * chassis.voxels_per_metre), 2);
  std::vector<std::size_t> steep;
  for (std::size_t i = 0; i < ground.size(); ++i) {
    const GroundCell& own = ground[i];
    if (own.kind != GroundKind::kSeen) continue;
    const Array2i cell = window.cell_at(i);
    const auto rise = [&](const Array2i& way) {
      for (int steps = reach; steps <= 2 * reach && window.holds(cell + way * steps); ++steps) {
        const GroundCell& other = ground[window.index_of(cell + way * steps)];
        if (other.kind != GroundKind::kSeen) continue;
        const float sure =
            std::max(std::abs(other.height - own.height) - own.doubt - other.doubt, 0.0F);
        return std::copysign(sure, other.height - own.height) / static_cast<float>(steps);
      }
      return 0.0F;
    };
    const auto slope = [&](const Array2i& way) {
      const float ahead = rise(way);
      // Most ground is nearly level, which settles it.
      if (std::abs(ahead) < chassis.slope / 4) return 0.0F;
      const float behind = -rise(-way);
      return ahead * behind > 0 ? std::min(std::abs(ahead), std::abs(behind)) : 0.0F;
    };
    const float across = slope({1, 0}), along = slope({0, 1});
    if (across * across + along * along > chassis.slope * chassis.slope) steep.push_back(i);
  }
  for (const std::size_t i : steep) ground[i].kind = GroundKind::kBlocked;
}

/// Where the ground has grown from two sides to heights that no slope joins, there is a cliff that
/// was not seen.
void find_hidden_cliffs(std::vector<GroundCell>& ground, const Window& window,
                        const Chassis& chassis) {
  const auto is_open = [](const GroundCell& cell) {
    return cell.kind >= GroundKind::kSeen && cell.kind <= GroundKind::kDip;
  };
  std::vector<std::size_t> cliffs;
  const auto compare = [&](std::size_t first, std::size_t second) {
    const GroundCell &a = ground[first], &b = ground[second];
    const int way = a.gap + b.gap + 1;
    if (!is_open(a) || !is_open(b) || way > 2 * kWidestBridge) return;
    // The bounds have allowed for the gentler slope already.
    const float most = chassis.step + chassis.slope +
                       (chassis.slope - chassis.unseen_slope) * static_cast<float>(way - 1);
    if (std::max(a.floor - b.roof, b.floor - a.roof) > most)
      cliffs.push_back(a.gap > b.gap ? first : second);
  };
  const auto width = static_cast<std::size_t>(window.size.x());
  for (std::size_t row = 0; row < ground.size(); row += width) {
    for (std::size_t i = row; i < row + width; ++i) {
      if (i > row) compare(i - 1, i);
      if (row > 0) compare(i - width, i);
    }
  }
  for (const std::size_t cliff : cliffs) ground[cliff].kind = GroundKind::kDrop;
}

/// The ground ends at the edge of a drop, but rays show that only some way beyond it.
void extend_drops(std::vector<GroundCell>& ground, const Window& window) {
  std::vector<std::pair<Array2i, int>> reached;
  for (std::size_t i = 0; i < ground.size(); ++i) {
    if (ground[i].kind == GroundKind::kDrop) reached.emplace_back(window.cell_at(i), 0);
  }
  for (std::size_t next = 0; next < reached.size(); ++next) {
    const auto [cell, steps] = reached[next];
    for (const Array2i& step : {Array2i(1, 0), Array2i(-1, 0), Array2i(0, 1), Array2i(0, -1)}) {
      if (!window.holds(cell + step)) continue;
      GroundKind& kind = ground[window.index_of(cell + step)].kind;
      if (kind != GroundKind::kDip && !(kind == GroundKind::kUnseen && steps < kBlindEdge))
        continue;
      reached.emplace_back(cell + step, kind == GroundKind::kDip ? 0 : steps + 1);
      kind = GroundKind::kDrop;
    }
  }
}

/// The height of an unseen cell between seen ground on both sides, if no step could hide between
/// them; else NaN.
float bridge(const Array2i& cell, const Array2i& way, const std::vector<GroundCell>& ground,
             const Window& window, const Chassis& chassis) {
  const auto bank = [&](int side, int reach) -> std::pair<float, float> {
    for (int steps = 1; steps <= reach && window.holds(cell + way * side * steps); ++steps) {
      const GroundCell& other = ground[window.index_of(cell + way * side * steps)];
      if (other.kind == GroundKind::kSeen) return {other.height, static_cast<float>(steps)};
      if (other.kind != GroundKind::kUnseen) break;
    }
    return {NAN, 0};
  };
  const int most = way.abs().sum() == 1 ? kWidestBridge : kWidestBridge * 3 / 4;
  const auto [before, back] = bank(-1, most);
  if (std::isnan(before)) return NAN;
  const auto [after, ahead] = bank(1, most + 1 - static_cast<int>(back));
  const bool is_even =
      std::abs(after - before) <= chassis.step + chassis.unseen_slope * (back + ahead) / 2;
  return is_even ? (before * ahead + after * back) / (back + ahead) : NAN;
}

/// NaN where the ground is neither seen, nor bridged, nor under a box that was declared free.
std::vector<float> elevations_of(const std::vector<GroundCell>& ground, const Window& window,
                                 const LevelView& view, const Chassis& chassis) {
  std::vector<float> elevations(ground.size(), NAN);
  host::VoxelReader voxels(view.snapshot().tree());
  for (std::size_t i = 0; i < ground.size(); ++i) {
    const GroundCell& own = ground[i];
    if (own.kind == GroundKind::kSeen) elevations[i] = own.height;
    if (own.kind != GroundKind::kUnseen) continue;
    const Array2i cell = window.cell_at(i);
    for (const Array2i& way : {Array2i(1, 0), Array2i(0, 1), Array2i(1, 1), Array2i(1, -1)}) {
      if (own.gap <= kWidestBridge && std::isnan(elevations[i]))
        elevations[i] = bridge(cell, way, ground, window, chassis);
    }
    if (std::isnan(elevations[i]) &&
        is_marked(voxels, nearest_point(view.in_world(cell, own.height + lowest_clear(chassis))),
                  host::Mark::Kind::kDeclared))
      elevations[i] = own.height;
  }
  return elevations;
}

/// The start, or else the sensor's places in a window, the latest first.
std::vector<Eigen::Vector3d> places_for(const GroundOptions& options, const LevelView& view,
                                        const Window& window) {
  const Snapshot& snapshot = view.snapshot();
  if (options.start_m) {
    if (!is_on_grid(snapshot.in_voxels(*options.start_m)))
      throw InputError("start_m must be finite, and on the grid");
    return {view.in_level(snapshot.in_voxels(*options.start_m))};
  }
  std::vector<Eigen::Vector3d> places;
  const std::vector<Trajectory::Place>& all = snapshot.trajectory().places();
  for (auto one = all.rbegin(); one != all.rend(); ++one) {
    const Eigen::Vector3d place =
        view.in_level(snapshot.in_voxels(one->world_from_sensor.translation()));
    if (window.between(-HUGE_VAL, HUGE_VAL).contains(place)) places.push_back(place);
  }
  return places;
}

/// Only the heights that the ground can reach from some places within a window.
Columns columns_around(const std::vector<Eigen::Vector3d>& places, const LevelView& view,
                       const Window& window, const Chassis& chassis) {
  Eigen::AlignedBox3d all;
  for (const Eigen::Vector3d& place : places) all.extend(place);
  const double reach = chassis.slope * window.size.cast<double>().matrix().norm() + chassis.height +
                       3 * chassis.voxels_per_metre;
  return {view, window, places.empty() ? -HUGE_VAL : all.min().z() - reach,
          places.empty() ? HUGE_VAL : all.max().z() + reach, chassis.height / 4};
}

}  // namespace

Costmap build_costmap(const Snapshot& snapshot, const GroundOptions& options) {
  if (snapshot.is_planar()) {
    Costmap map = build_costmap(snapshot, CostmapOptions{0, 0, options.up, options.area_m});
    for (const Occupancy cell : map.occupancy)
      map.elevation_m.push_back(cell == Occupancy::kFree ? 0 : NAN);
    return map;
  }
  const Chassis chassis = chassis_of(options, snapshot.voxel_m());
  const LevelView view(snapshot, options.up);
  const Window window = view.window_for(options.area_m);
  Window wide = view.widened(window, kGroundMargin);
  const std::vector<Eigen::Vector3d> places = places_for(options, view, wide);
  if (window.cells() == 0) return view.costmap_of(window, wide, {});
  if (options.start_m) {  // The ground comes from there.
    const Eigen::AlignedBox3d both = wide.between(0, 0)
                                         .extend(places[0] + Eigen::Vector3d::Ones())
                                         .extend(places[0] - Eigen::Vector3d::Ones());
    wide = Window::around({both.min().head<2>(), both.max().head<2>()});
  }
  if (wide.cells() > kMaxGroundCells)
    throw InputError(
        "a ground costmap and its start must fit in 2^26 cells; ask for a smaller area");

  const Columns columns = columns_around(places, view, wide, chassis);
  std::vector<Foothold> footholds = options.start_m
                                        ? std::vector{foothold_under(places[0], columns, chassis)}
                                        : footholds_under(places, columns, chassis);
  if (footholds.empty()) footholds = lowest_footholds(columns, chassis);
  std::vector<GroundCell> ground = grow_ground(view, columns, footholds, chassis);
  find_steep_slopes(ground, wide, chassis);
  find_hidden_cliffs(ground, wide, chassis);
  extend_drops(ground, wide);
  const std::vector<float> elevations = elevations_of(ground, wide, view, chassis);
  const std::vector<bool> has_room = find_room(view, wide, ground, chassis);

  std::vector<Occupancy> cells(wide.cells(), Occupancy::kUnknown);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (has_room[i] && !ground[i].is_doubtful && !std::isnan(elevations[i]))
      cells[i] = Occupancy::kFree;
    if (ground[i].kind >= GroundKind::kDrop) cells[i] = Occupancy::kOccupied;
  }
  view.mark_fixtures(wide, cells, [&](const Array2i& cell) {
    const GroundCell& own = ground[wide.index_of(cell)];
    // Where no ground is known at all, a fixture counts at any height.
    constexpr double kAnyHeight = 1e5;
    return own.kind == GroundKind::kUnreached
               ? std::pair(-kAnyHeight, kAnyHeight)
               : std::pair<double, double>(own.floor - chassis.step, own.roof + chassis.height);
  });
  Costmap map = view.costmap_of(window, wide, cells);
  map.elevation_m = cropped(elevations, wide, window);
  for (float& elevation : map.elevation_m) elevation /= chassis.voxels_per_metre;
  return map;
}

}  // namespace gpblox
