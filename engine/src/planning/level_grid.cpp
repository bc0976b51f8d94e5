#include "engine/src/planning/level_grid.hpp"

#include "engine/src/planning/distance_transform.hpp"
#include "gpblox/error.hpp"

namespace gpblox {
namespace {

using Eigen::AlignedBox3d;
using Eigen::Array2d;
using Eigen::Array2i;
using Eigen::Vector3d;

constexpr double kMaxCells = 1 << 28;

/// From a cell's centre to its corner.
constexpr float kHalfDiagonal = 0.707F;

/// Its x is as near the world's as can be.
Eigen::Matrix3d level_frame(const Vector3d& up) {
  if (!(up.allFinite() && up.norm() > 1e-9))
    throw InputError("up must be a direction, such as 0,0,1");
  const Vector3d z = up.normalized();
  const Vector3d guide = std::abs(z.x()) < 0.9 ? Vector3d::UnitX() : Vector3d::UnitY();
  const Vector3d x = (guide - z * z.dot(guide)).normalized();
  return (Eigen::Matrix3d() << x, z.cross(x), z).finished();
}

}  // namespace

Window Window::around(const Eigen::AlignedBox2d& area) {
  const Array2d low = (area.min().array() + 0.501).floor();
  const Array2d size = ((area.max().array() + 0.499).floor() - low + 1).max(1);
  if (!(size.prod() <= kMaxCells && (low.abs() < kernels::kMaxCoordinate).all())) {
    throw InputError(
        "the costmap would have over 2^28 cells, or lie off the grid; ask for a smaller area");
  }
  return {low.cast<int>(), size.cast<int>()};
}

LevelView::LevelView(const Snapshot& snapshot, const Vector3d& up)
    : snapshot_(snapshot),
      world_from_level_(level_frame(snapshot.is_planar() ? Vector3d::UnitZ() : up)),
      stretch_(world_from_level_.transpose().cwiseAbs()) {
  for (std::size_t i = 0; i < 3; ++i) {
    const Vector3d axis = world_from_level_.col(static_cast<Eigen::Index>(i));
    axes_[i] = plain(axis).cast<float>();
    stretches_[i] = plain(axis.cwiseAbs()).cast<float>();
  }
}

Window LevelView::window_for(const Eigen::AlignedBox2d& area_m) const {
  if (!area_m.isEmpty())
    return Window::around({area_m.min() / snapshot_.voxel_m(), area_m.max() / snapshot_.voxel_m()});
  const AlignedBox3d all = known();
  if (all.isEmpty()) return {};
  return Window::around({all.min().head<2>().array() - 1, all.max().head<2>().array() + 1});
}

Window LevelView::widened(const Window& window, int margin) const {
  const AlignedBox3d all = occupied();
  if (all.isEmpty() || window.cells() == 0) return window;
  const auto cells = [&](const Array2d& beyond) -> Array2i {
    return (beyond + 1).max(0).min(margin).cast<int>();
  };
  const Array2i before = cells(window.first.cast<double>() - all.min().head<2>().array());
  const Array2i after = cells(all.max().head<2>().array() - window.last().cast<double>());
  return {window.first - before, window.size + before + after};
}

void LevelView::mark_fixtures(
    const Window& window, std::vector<Occupancy>& cells,
    const std::function<std::pair<double, double>(const Array2i&)>& band) const {
  for (const kernels::Primitive& fixture : snapshot_.fixtures().primitives()) {
    const AlignedBox3d bounds = around(fixture);
    const AlignedBox3d part = bounds.intersection(window.between(-HUGE_VAL, HUGE_VAL));
    if (part.isEmpty()) continue;
    const Window under = Window::around({part.min().head<2>(), part.max().head<2>()});
    for (std::size_t i = 0; i < under.cells(); ++i) {
      const Array2i cell = under.cell_at(i);
      if (!window.holds(cell)) continue;
      const auto [low, high] = band(cell);
      if (bounds.min().z() > high || bounds.max().z() < low) continue;
      // A capsule around the cell's part of the band stands for it.
      const double trim = std::min(0.5, (high - low) / 2);
      const float radius = std::hypot(kHalfDiagonal, static_cast<float>(trim));
      if (fixture.is_near(in_world(cell, low + trim), in_world(cell, high - trim), radius))
        cells[window.index_of(cell)] = Occupancy::kOccupied;
    }
  }
}

Costmap LevelView::costmap_of(const Window& window, const Window& wide,
                              const std::vector<Occupancy>& cells) const {
  Costmap map;
  map.world_from_level = world_from_level_;
  map.resolution_m = snapshot_.voxel_m();
  if (window.cells() == 0) return map;
  map.origin_m = (window.first.cast<double>() - 0.5) * map.resolution_m;
  map.width = window.size.x();
  map.height = window.size.y();
  map.occupancy = cropped(cells, wide, window);
  map.distance_m =
      cropped(distances_to_occupied(cells, wide.size.x(), map.resolution_m), wide, window);

  const AlignedBox3d all = occupied();
  const auto to_edge = [&](int axis, int at) {
    const double before =
        all.min()[axis] < wide.first[axis] - 0.5 ? at - wide.first[axis] + 1 : HUGE_VAL;
    const double after =
        all.max()[axis] > wide.last()[axis] + 0.5 ? wide.last()[axis] - at + 1 : HUGE_VAL;
    return static_cast<float>(std::min(before, after) * map.resolution_m);
  };
  auto distance = map.distance_m.begin();
  for (int y = window.first.y(); y <= window.last().y(); ++y) {
    for (int x = window.first.x(); x <= window.last().x(); ++x, ++distance)
      *distance = std::min({*distance, to_edge(0, x), to_edge(1, y)});
  }
  return map;
}

AlignedBox3d LevelView::around(const kernels::Primitive& fixture) const {
  Vector3d half;
  for (int axis = 0; axis < 3; ++axis)
    half[axis] = fixture.reach_along(plain(world_from_level_.col(axis)).cast<float>());
  // A pane of no thickness may lie on the border of two cells.
  half.head<2>().array() += 0.002;
  return {in_level(fixture.centre) - half, in_level(fixture.centre) + half};
}

AlignedBox3d LevelView::known() const {
  AlignedBox3d all;
  snapshot_.tree().for_each(
      [&](kernels::Int3 first, int side) { return !all.contains(cube(first, side)); },
      [&](const host::Chunk& chunk) {
        kernels::for_each_bit(chunk.used(), [&](int block) {
          const kernels::Int3 first = first_point(chunk.block_key(block));
          if (all.contains(cube(first, kernels::kBlockSide))) return;
          kernels::for_each_bit(chunk.masks(block).free() | chunk.masks(block).live, [&](int bit) {
            all.extend(cube(first + kernels::offset_of(bit), 1));
          });
        });
      });
  // A fixture may be far larger than the map, so it counts only where nothing else is known.
  return all.isEmpty() ? occupied() : all;
}

AlignedBox3d LevelView::occupied() const {
  AlignedBox3d all;
  const host::ObstacleTree::Node* top = snapshot_.tree().top();
  if (top != nullptr && top->box.low.x <= top->box.high.x)
    all = levelled((top->box.low + top->box.high).cast<double>() * 0.5,
                   top->box.sides().cast<double>() * 0.5);
  for (const kernels::Primitive& fixture : snapshot_.fixtures().primitives())
    all.extend(around(fixture));
  return all;
}

}  // namespace gpblox
