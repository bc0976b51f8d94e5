// What all costmaps share. Lengths are in voxels, in the level frame, and cell (i, j) is centred on
// (i, j), as voxels are.
#pragma once

#include "engine/src/map/snapshot.hpp"
#include "engine/src/vectors.hpp"
#include "gpblox/grids.hpp"

namespace gpblox {

/// A rectangle of cells, which are counted row by row.
struct Window {
  Eigen::Array2i first{0, 0}, size{0, 0};

  /// Around an area. Throws InputError if that is too large.
  static Window around(const Eigen::AlignedBox2d& area);

  Eigen::Array2i last() const { return first + size - 1; }
  std::size_t cells() const { return kernels::index_of(0, size.y(), size.x()); }
  bool holds(const Eigen::Array2i& cell) const { return (cell >= first && cell <= last()).all(); }
  std::size_t index_of(const Eigen::Array2i& cell) const {
    return kernels::index_of(cell.x() - first.x(), cell.y() - first.y(), size.x());
  }
  Eigen::Array2i cell_at(std::size_t index) const {
    const auto width = static_cast<std::size_t>(size.x());
    return first + Eigen::Array2i(static_cast<int>(index % width), static_cast<int>(index / width));
  }
  Eigen::AlignedBox3d between(double low, double high) const {
    return {Eigen::Vector3d(first.x() - 0.5, first.y() - 0.5, low),
            Eigen::Vector3d(last().x() + 0.5, last().y() + 0.5, high)};
  }
};

/// A map, seen with some direction up.
class LevelView {
 public:
  /// Throws InputError unless `up` is a direction.
  LevelView(const Snapshot& snapshot, const Eigen::Vector3d& up);

  const Snapshot& snapshot() const { return snapshot_; }
  Eigen::Vector3d up() const { return world_from_level_.col(2); }
  Eigen::Vector3d in_level(kernels::Double3 position) const {
    return world_from_level_.transpose() * vector_of(position);
  }
  kernels::Double3 in_world(const Eigen::Array2i& cell, double height) const {
    return plain(world_from_level_ * Eigen::Vector3d(cell.x(), cell.y(), height));
  }

  /// The cells for an area in metres, or for all that the map knows if that is empty. Throws
  /// InputError.
  Window window_for(const Eigen::AlignedBox2d& area_m) const;
  /// With a margin of at most so many cells, on the sides where there are obstacles.
  Window widened(const Window& window, int margin) const;

  /// Calls `visit(obstacle, cell, low, high)` for each cell of a window that a live obstacle
  /// reaches into between two heights, with the heights of its box.
  template <class Visit>
  void for_each_obstacle(const Window& window, double low, double high, Visit visit) const {
    const Eigen::AlignedBox3d wanted = window.between(low, high);
    const auto is_wanted = [&](kernels::Int3 corner, int side) {
      return cube(corner, side).intersects(wanted);
    };
    snapshot_.tree().for_each(is_wanted, [&](const host::Chunk& chunk) {
      kernels::for_each_bit(chunk.image().live_blocks, [&](int block) {
        if (is_wanted(first_point(chunk.block_key(block)), kernels::kBlockSide))
          visit_block(chunk.image(), block, window, low, high, visit);
      });
    });
  }

  /// Makes occupied the cells where a fixture reaches between the heights that `band(cell)` gives.
  void mark_fixtures(
      const Window& window, std::vector<Occupancy>& cells,
      const std::function<std::pair<double, double>(const Eigen::Array2i&)>& band) const;

  /// The costmap of `window`, from the cells of `wide`, which holds it. No distance is longer than
  /// that to an edge of `wide` with obstacles beyond it.
  Costmap costmap_of(const Window& window, const Window& wide,
                     const std::vector<Occupancy>& cells) const;

 private:
  template <class Visit>
  void visit_block(const host::ChunkImage& chunk, int block, const Window& window, double low,
                   double high, Visit& visit) const {
    using kernels::Float3;
    const Eigen::Vector3d corner = in_level(first_point(chunk.block_key(block)).cast<double>());
    // Floats count from a cell before the block, so they are precise and truncate downwards.
    const Eigen::Array2d base = corner.head<2>().array().floor() - 2 * kernels::kBlockSide;
    const Eigen::Array2f rest = (corner.head<2>().array() - base).cast<float>();
    const Eigen::Array2i origin = base.cast<int>(), last = window.last();
    const host::ChunkImage::Page page = chunk.page(block);
    const host::Obstacle* next = chunk.cells() + page.first;
    kernels::for_each_bit(page.present, [&](int bit) {
      const host::Obstacle& obstacle = *next++;
      if ((page.live & kernels::only(bit)) == 0) return;
      const Float3 centre = kernels::offset_of(bit).cast<float>() + obstacle.extent.centre();
      const Float3 half = obstacle.extent.half_size();
      const double height = corner.z() + dot(axes_[2], centre);
      const double half_height = dot(stretches_[2], half);
      if (height + half_height < low || height - half_height > high) return;
      const float x = rest.x() + dot(axes_[0], centre), half_x = dot(stretches_[0], half);
      const float y = rest.y() + dot(axes_[1], centre), half_y = dot(stretches_[1], half);
      const int left =
          std::max(origin.x() + static_cast<int>(x - half_x + 0.501F), window.first.x());
      const int right = std::min(origin.x() + static_cast<int>(x + half_x + 0.499F), last.x());
      const int top = std::min(origin.y() + static_cast<int>(y + half_y + 0.499F), last.y());
      for (int row = std::max(origin.y() + static_cast<int>(y - half_y + 0.501F), window.first.y());
           row <= top; ++row) {
        for (int column = left; column <= right; ++column)
          visit(obstacle, Eigen::Array2i(column, row), height - half_height, height + half_height);
      }
    });
  }

  Eigen::AlignedBox3d levelled(kernels::Double3 centre, kernels::Double3 half_size) const {
    const Eigen::Vector3d middle = in_level(centre);
    const Eigen::Vector3d half = stretch_ * vector_of(half_size);
    return {middle - half, middle + half};
  }
  /// Around the voxels of `side` grid points from `first`.
  Eigen::AlignedBox3d cube(kernels::Int3 first, int side) const {
    return levelled(first.cast<double>() + kernels::splat(side - 1).cast<double>() * 0.5,
                    kernels::splat(side).cast<double>() * 0.5);
  }
  Eigen::AlignedBox3d around(const kernels::Primitive& fixture) const;
  /// Around every voxel that is free or an obstacle.
  Eigen::AlignedBox3d known() const;
  /// Around every obstacle and fixture.
  Eigen::AlignedBox3d occupied() const;

  const Snapshot& snapshot_;
  Eigen::Matrix3d world_from_level_, stretch_;
  /// The columns of the first, and their magnitudes.
  std::array<kernels::Float3, 3> axes_{}, stretches_{};
};

/// The part of an image of `wide` that lies in `window`.
template <class Value>
std::vector<Value> cropped(const std::vector<Value>& image, const Window& wide,
                           const Window& window) {
  std::vector<Value> part;
  part.reserve(window.cells());
  for (int y = 0; y < window.size.y(); ++y) {
    const Value* const row = &image[wide.index_of(window.first + Eigen::Array2i(0, y))];
    part.insert(part.end(), row, row + window.size.x());
  }
  return part;
}

}  // namespace gpblox
