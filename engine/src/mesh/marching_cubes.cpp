#include "engine/src/mesh/marching_cubes.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "engine/src/mesh/cube_cases.hpp"

namespace gpblox {

using kernels::cube_corner;
using kernels::for_each_in_box;
using kernels::GridIndex;
using kernels::Int3;
using kernels::splat;

namespace {

/// Vertices keep this share of an edge away from its ends, so that no triangle collapses.
constexpr float kEdgeMargin = 1e-3F;

/// A brick's values with one more layer from the bricks above it: the corners of all its cubes.
class Window {
 public:
  Window(const Lattice& lattice, const Lattice::Brick& brick)
      : side_(lattice.side()),
        values_(index(splat(side_)) + 1, std::numeric_limits<float>::quiet_NaN()) {
    for (std::size_t i = 0; i < 8; ++i) {
      const Int3 step = cube_corner(static_cast<int>(i));
      bricks_[i] = lattice.index.find(brick.block + step);
      if (bricks_[i] == GridIndex::kAbsent) continue;
      const float* from = lattice.bricks[bricks_[i]].values.data();
      for_each_in_box({}, (splat(1) - step) * (side_ - 1), [&](Int3 at) {
        values_[index(at + step * side_)] = from[(at.z * side_ + at.y) * side_ + at.x];
      });
    }
  }

  float operator[](Int3 at) const { return values_[index(at)]; }

  /// Names an edge within its own brick. Names rise in the order of for_each_in_box.
  std::uint32_t edge_name(Int3 from, int axis) const {
    return static_cast<std::uint32_t>(3 * index(from)) + static_cast<std::uint32_t>(axis);
  }

  /// The brick that holds a point, and the point's place in it.
  std::pair<std::uint32_t, Int3> owner(Int3 at) const {
    const int step = (at.x == side_ ? 1 : 0) | (at.y == side_ ? 2 : 0) | (at.z == side_ ? 4 : 0);
    return {bricks_[static_cast<std::size_t>(step)], at - cube_corner(step) * side_};
  }

 private:
  std::size_t index(Int3 at) const {
    const int flat = (at.z * (side_ + 1) + at.y) * (side_ + 1) + at.x;
    return static_cast<std::size_t>(flat);
  }

  int side_;
  std::vector<float> values_;
  std::array<std::uint32_t, 8> bricks_{};
};

/// What one brick adds: a vertex on each crossed edge that starts in it, and its cubes' triangles.
struct Patch {
  struct Corner {
    std::uint32_t brick;
    std::uint32_t edge;
  };

  std::vector<std::uint32_t> edges;
  std::vector<kernels::Double3> vertices;
  std::vector<Corner> corners;  ///< Three per triangle.
  std::size_t first_vertex = 0;
  std::size_t first_triangle = 0;
};

void add_triangles(const Window& window, Int3 cube, Patch& patch) {
  std::size_t inside = 0;
  for (int corner = 0; corner < 8; ++corner) {
    const float value = window[cube + cube_corner(corner)];
    if (std::isnan(value)) return;
    inside |= static_cast<std::size_t>(value < 0) << corner;
  }
  for (const CubeTriangle& triangle : cube_cases()[inside]) {
    for (const CubeEdge edge : triangle) {
      const auto [brick, from] = window.owner(cube + cube_corner(edge.corner));
      patch.corners.push_back({brick, window.edge_name(from, edge.axis)});
    }
  }
}

Patch march_brick(const Lattice& lattice, const Lattice::Brick& brick) {
  const Window window(lattice, brick);
  const auto origin = kernels::first_point(brick.block).cast<double>();
  Patch patch;
  for_each_in_box({}, splat(lattice.side() - 1), [&](Int3 at) {
    const float here = window[at];
    if (std::isnan(here)) return;
    for (int axis = 0; axis < 3; ++axis) {
      const float there = window[at + kernels::unit(axis)];
      if (std::isnan(there) || (here < 0) == (there < 0)) continue;
      const double share = std::clamp(here / (here - there), kEdgeMargin, 1 - kEdgeMargin);
      const auto position = at.cast<double>() + kernels::unit(axis).cast<double>() * share;
      patch.edges.push_back(window.edge_name(at, axis));
      patch.vertices.push_back(origin + position * (1.0 / lattice.subdivisions));
    }
    if (!brick.is_rim) add_triangles(window, at, patch);
  });
  return patch;
}

}  // namespace

Surface march_cubes(const Lattice& lattice) {
  std::vector<Patch> patches(lattice.bricks.size());
  tbb::parallel_for(std::size_t{0}, patches.size(),
                    [&](std::size_t i) { patches[i] = march_brick(lattice, lattice.bricks[i]); });
  Surface surface;
  std::size_t triangles = 0;
  for (Patch& patch : patches) {
    patch.first_vertex = surface.vertices.size();
    patch.first_triangle = triangles;
    surface.vertices.insert(surface.vertices.end(), patch.vertices.begin(), patch.vertices.end());
    triangles += patch.corners.size() / 3;
  }
  surface.triangles.resize(triangles);
  tbb::parallel_for(std::size_t{0}, patches.size(), [&](std::size_t p) {
    const Patch& patch = patches[p];
    for (std::size_t i = 0; i < patch.corners.size(); ++i) {
      const Patch& owner = patches[patch.corners[i].brick];
      const auto edge =
          std::lower_bound(owner.edges.begin(), owner.edges.end(), patch.corners[i].edge);
      surface.triangles[patch.first_triangle + i / 3][i % 3] =
          static_cast<std::uint32_t>(owner.first_vertex) +
          static_cast<std::uint32_t>(edge - owner.edges.begin());
    }
  });
  return surface;
}

}  // namespace gpblox
