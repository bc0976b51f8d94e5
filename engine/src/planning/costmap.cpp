// Lengths are in voxels, in the level frame. Cell (i, j) is centred on (i, j), as voxels are.
#include "engine/src/planning/costmap.hpp"

#include <tbb/parallel_for.h>

#include "engine/src/planning/distance_transform.hpp"
#include "engine/src/vectors.hpp"
#include "gpblox/error.hpp"

namespace gpblox {
namespace {

using Eigen::AlignedBox3d;
using Eigen::Matrix3d;
using Eigen::Vector3d;
using kernels::Int3;

constexpr double kMaxCells = 1 << 28;

/// Obstacles up to so many cells outside the area count towards its distances.
constexpr int kMargin = 128;

/// Its x is as near the world's as can be.
Matrix3d level_frame(const Vector3d& up) {
  if (!(up.allFinite() && up.norm() > 1e-9))
    throw InputError("up must be a direction, such as 0,0,1");
  const Vector3d z = up.normalized();
  const Vector3d guide = std::abs(z.x()) < 0.9 ? Vector3d::UnitX() : Vector3d::UnitY();
  const Vector3d x = (guide - z * z.dot(guide)).normalized();
  return (Matrix3d() << x, z.cross(x), z).finished();
}

class Band {
 public:
  Band(const Snapshot& snapshot, const Matrix3d& world_from_level, double low, double high)
      : snapshot_(snapshot), world_from_level_(world_from_level), low_(low), high_(high) {}

  /// Around every voxel that is free or an obstacle.
  AlignedBox3d known() const {
    AlignedBox3d all;
    snapshot_.tree().for_each(
        [&](Int3 first, int side) { return !all.contains(cube(first, side)); },
        [&](const host::Chunk& chunk) {
          kernels::for_each_bit(chunk.used(), [&](int block) {
            const Int3 first = first_point(chunk.block_key(block));
            if (all.contains(cube(first, kernels::kBlockSide))) return;
            kernels::for_each_bit(
                chunk.masks(block).free() | chunk.masks(block).live,
                [&](int bit) { all.extend(cube(first + kernels::offset_of(bit), 1)); });
          });
        });
    return all;
  }

  /// Around every obstacle.
  AlignedBox3d occupied() const {
    const host::ObstacleTree::Node* top = snapshot_.tree().top();
    if (top == nullptr || top->box.low.x > top->box.high.x) return {};
    return levelled((top->box.low + top->box.high).cast<double>() * 0.5,
                    top->box.sides().cast<double>() * 0.5);
  }

  /// Marks the cells that obstacles reach into. `first` is the costmap's first cell.
  void mark_obstacles(const Eigen::Array2i& first, Costmap& map) const {
    const Eigen::Array2i last = first + Eigen::Array2i(map.width - 1, map.height - 1);
    const AlignedBox3d wanted(Vector3d(first.x() - 0.5, first.y() - 0.5, low_),
                              Vector3d(last.x() + 0.5, last.y() + 0.5, high_));
    const auto mark = [&](const AlignedBox3d& box) {
      if (!box.intersects(wanted)) return;
      const Eigen::Array2i low =
          (box.min().head<2>().array() + 0.501).floor().cast<int>().max(first);
      const Eigen::Array2i high =
          (box.max().head<2>().array() + 0.499).floor().cast<int>().min(last);
      for (int y = low.y(); y <= high.y(); ++y) {
        for (int x = low.x(); x <= high.x(); ++x)
          map.occupancy[kernels::index_of(x - first.x(), y - first.y(), map.width)] =
              Occupancy::kOccupied;
      }
    };
    snapshot_.tree().for_each(
        [&](Int3 corner, int side) { return cube(corner, side).intersects(wanted); },
        [&](const host::Chunk& chunk) {
          kernels::for_each_bit(chunk.image().live_blocks, [&](int block) {
            const Int3 corner = first_point(chunk.block_key(block));
            if (!cube(corner, kernels::kBlockSide).intersects(wanted)) return;
            kernels::for_each_bit(chunk.masks(block).live, [&](int bit) {
              const kernels::Extent& extent = chunk.at(block, bit).extent;
              mark(levelled((corner + kernels::offset_of(bit)).cast<double>() +
                                extent.centre().cast<double>(),
                            extent.half_size().cast<double>()));
            });
          });
        });
  }

  /// Of a cell that no obstacle reaches into. The band's two ends may still be within one's
  /// thickness, and between them the voxels' own states are enough.
  Occupancy column(int x, int y, host::VoxelReader& voxels) const {
    const auto at = [&](double height) {
      const Vector3d point = world_from_level_ * Vector3d(x, y, height);
      return kernels::Double3{point.x(), point.y(), point.z()};
    };
    const Occupancy bottom = snapshot_.occupancy(at(low_));
    const Occupancy top = high_ > low_ ? snapshot_.occupancy(at(high_)) : bottom;
    if (bottom == Occupancy::kOccupied || top == Occupancy::kOccupied) return Occupancy::kOccupied;
    if (bottom != Occupancy::kFree || top != Occupancy::kFree) return Occupancy::kUnknown;
    for (auto height = static_cast<int>(std::floor(low_)) + 1; height < high_; ++height) {
      if (!voxels.is_free(nearest_point(at(height))) &&
          snapshot_.occupancy(at(height)) != Occupancy::kFree)
        return Occupancy::kUnknown;
    }
    return Occupancy::kFree;
  }

 private:
  AlignedBox3d levelled(kernels::Double3 centre, kernels::Double3 half_size) const {
    const Vector3d middle = world_from_level_.transpose() * vector_of(centre);
    const Vector3d half = world_from_level_.transpose().cwiseAbs() * vector_of(half_size);
    return {middle - half, middle + half};
  }

  /// Around the voxels of `side` grid points from `first`.
  AlignedBox3d cube(Int3 first, int side) const {
    return levelled(first.cast<double>() + kernels::splat(side - 1).cast<double>() * 0.5,
                    kernels::splat(side).cast<double>() * 0.5);
  }

  const Snapshot& snapshot_;
  Matrix3d world_from_level_;
  double low_, high_;
};

/// `first` is the costmap's first cell. Where obstacles may lie beyond the margin, no distance is
/// longer than that to its edge.
std::vector<float> distances_in(const Costmap& map, const Eigen::Array2i& first, const Band& band) {
  const Eigen::Array2i size(map.width, map.height);
  const AlignedBox3d all = band.occupied();
  const auto margin = [&](const Eigen::Array2d& beyond) -> Eigen::Array2i {
    return (beyond + 1).max(0).min(all.isEmpty() ? 0 : kMargin).cast<int>();
  };
  const Eigen::Array2i before = margin(first.cast<double>() - all.min().head<2>().array());
  const Eigen::Array2i after =
      margin(all.max().head<2>().array() - (first + size - 1).cast<double>());
  Costmap wide;
  wide.width = map.width + before.x() + after.x();
  wide.height = map.height + before.y() + after.y();
  wide.occupancy.resize(static_cast<std::size_t>(wide.width) *
                        static_cast<std::size_t>(wide.height));
  if (wide.occupancy.size() > map.occupancy.size()) band.mark_obstacles(first - before, wide);
  const auto row_start = [&](int y) {
    return std::ptrdiff_t{y + before.y()} * wide.width + before.x();
  };
  for (int y = 0; y < map.height; ++y) {
    std::copy_n(map.occupancy.begin() + std::ptrdiff_t{y} * map.width, map.width,
                wide.occupancy.begin() + row_start(y));
  }
  const std::vector<float> exact =
      distances_to_occupied(wide.occupancy, wide.width, map.resolution_m);

  const auto to_edge = [&](int axis, int at) {
    const auto side = [&](int cells, int inside) {
      return cells == kMargin ? static_cast<float>(map.resolution_m * (cells + inside + 1))
                              : HUGE_VALF;
    };
    return std::min(side(before[axis], at), side(after[axis], size[axis] - 1 - at));
  };
  std::vector<float> distances;
  distances.reserve(map.occupancy.size());
  for (int y = 0; y < map.height; ++y) {
    for (int x = 0; x < map.width; ++x)
      distances.push_back(std::min(
          {exact[static_cast<std::size_t>(row_start(y) + x)], to_edge(0, x), to_edge(1, y)}));
  }
  return distances;
}

}  // namespace

Costmap build_costmap(const Snapshot& snapshot, const CostmapOptions& options) {
  const double voxel_m = snapshot.voxel_m();
  const bool planar = snapshot.is_planar();
  if (!planar &&
      !(std::isfinite(options.high_m - options.low_m) && options.low_m <= options.high_m))
    throw InputError("a costmap's low_m and high_m must be finite, and must not fall");
  Costmap map;
  map.resolution_m = voxel_m;
  if (!planar) map.world_from_level = level_frame(options.up);
  const Band band(snapshot, map.world_from_level, planar ? 0 : options.low_m / voxel_m,
                  planar ? 0 : options.high_m / voxel_m);

  Eigen::AlignedBox2d area(options.area_m.min() / voxel_m, options.area_m.max() / voxel_m);
  if (options.area_m.isEmpty()) {
    const AlignedBox3d known = band.known();
    if (known.isEmpty()) return map;
    area = {known.min().head<2>().array() - 1, known.max().head<2>().array() + 1};
  }
  const Eigen::Array2d low = (area.min().array() + 0.501).floor();
  const Eigen::Array2d size = ((area.max().array() + 0.499).floor() - low + 1).max(1);
  if (!(size.prod() <= kMaxCells && (low.abs() < kernels::kMaxCoordinate).all())) {
    throw InputError(
        "the costmap would have over 2^28 cells, or lie off the grid; ask for a smaller area");
  }
  const Eigen::Array2i first = low.cast<int>();
  map.origin_m = (low - 0.5) * voxel_m;
  map.width = static_cast<int>(size.x());
  map.height = static_cast<int>(size.y());
  map.occupancy.assign(static_cast<std::size_t>(size.prod()), Occupancy::kUnknown);

  band.mark_obstacles(first, map);
  tbb::parallel_for(0, map.height, [&](int y) {
    host::VoxelReader voxels(snapshot.tree());
    Occupancy* row = map.occupancy.data() + std::ptrdiff_t{y} * map.width;
    for (int x = 0; x < map.width; ++x) {
      if (row[x] != Occupancy::kOccupied)
        row[x] = band.column(first.x() + x, first.y() + y, voxels);
    }
  });
  map.distance_m = distances_in(map, first, band);
  return map;
}

}  // namespace gpblox
