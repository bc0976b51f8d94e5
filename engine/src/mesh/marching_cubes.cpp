// A row of lattice points is a word of bits, so finding the edges and cubes that the surface
// crosses takes a few operations per row, and an edge's vertex is found by counting bits.
#include "engine/src/mesh/marching_cubes.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>

#include "engine/src/mesh/cube_cases.hpp"

namespace gpblox {

using kernels::count_bits;
using kernels::cube_corner;
using kernels::for_each_bit;
using kernels::GridIndex;
using kernels::Int3;

namespace {

/// Vertices keep this share of an edge away from its ends, so that no triangle collapses.
constexpr float kEdgeMargin = 1e-3F;

/// Bit x is for the point at x, up to the first of the next brick.
using Bits = std::uint32_t;

struct Signs {
  Bits known = 0;
  Bits negative = 0;

  Signs shifted() const { return {known >> 1, negative >> 1}; }
  Bits crossings_to(Signs other) const { return known & other.known & (negative ^ other.negative); }
};

struct Row {
  Signs signs;                  ///< Of its own points.
  std::array<Bits, 3> edges{};  ///< Crossed, by axis. Their vertices come in that order.
  Bits cubes = 0;
  std::array<Bits, 4> negatives{};              ///< Of the rows at the corners of its cubes.
  std::array<std::uint16_t, 3> first_vertex{};  ///< By axis, within its brick.
};

struct Patch {
  /// The brick, and those above it, by cube_corner().
  std::array<std::uint32_t, 8> bricks{};
  /// First their counts, and then where they start.
  std::size_t vertices = 0;
  std::size_t triangles = 0;
};

class Marcher {
 public:
  explicit Marcher(const Lattice& lattice)
      : lattice_(lattice),
        side_(lattice.side()),
        rows_(lattice.values.size() / static_cast<std::size_t>(side_)),
        patches_(lattice.bricks.size()) {}

  Surface run() {
    const auto for_each_brick = [&](auto work) {
      tbb::parallel_for(std::size_t{0}, patches_.size(), work);
    };
    for_each_brick([&](std::size_t brick) { find_signs(brick); });
    for_each_brick([&](std::size_t brick) { find_crossings(brick); });
    std::size_t vertices = 0;
    std::size_t triangles = 0;
    Surface surface;
    for (std::size_t brick = 0; brick < patches_.size(); ++brick) {
      Patch& patch = patches_[brick];
      vertices += std::exchange(patch.vertices, vertices);
      triangles += std::exchange(patch.triangles, triangles);
      if (triangles > patch.triangles)
        surface.blocks.emplace_back(lattice_.bricks[brick].block, triangles);
    }
    surface.vertices.resize(vertices);
    surface.triangles.resize(triangles);
    for_each_brick([&](std::size_t brick) {
      write_vertices(brick, surface.vertices.data() + patches_[brick].vertices);
      write_triangles(patches_[brick], surface.triangles.data() + patches_[brick].triangles);
    });
    return surface;
  }

 private:
  /// A point of a patch, in the brick that holds it.
  struct Place {
    std::uint32_t brick;
    std::size_t row;
    int x;
  };

  GPBLOX_PORTABLE Place place_of(const Patch& patch, Int3 at) const {
    const int step = (at.x == side_ ? 1 : 0) | (at.y == side_ ? 2 : 0) | (at.z == side_ ? 4 : 0);
    const std::uint32_t brick = patch.bricks[static_cast<std::size_t>(step)];
    const auto [x, y, z] = (at - cube_corner(step) * side_).cast<std::size_t>();
    const auto side = static_cast<std::size_t>(side_);
    return {brick, (brick * side + z) * side + y, static_cast<int>(x)};
  }

  const float* values_of(std::size_t row) const {
    return &lattice_.values[row * static_cast<std::size_t>(side_)];
  }

  Signs signs_of(const Patch& patch, int y, int z) const {
    const auto in_brick = [&](int x) {
      const Place place = place_of(patch, {x, y, z});
      return place.brick == GridIndex::kAbsent ? Signs{} : rows_[place.row].signs;
    };
    const Signs own = in_brick(0);
    const Signs next = in_brick(side_);
    return {own.known | (next.known & 1) << side_, own.negative | (next.negative & 1) << side_};
  }

  /// The rows at the corners of a row of cubes.
  std::array<Signs, 4> signs_around(const Patch& patch, int y, int z) const {
    return {signs_of(patch, y, z), signs_of(patch, y + 1, z), signs_of(patch, y, z + 1),
            signs_of(patch, y + 1, z + 1)};
  }

  const std::vector<CubeTriangle>& triangles_of(const Row& row, int x) const {
    std::size_t inside = 0;
    for (std::size_t i = 0; i < 4; ++i) inside |= (row.negatives[i] >> x & 3) << 2 * i;
    return cases_[inside];
  }

  template <class Visit>
  void for_each_row(const Patch& patch, Visit visit) {
    Row* row = &rows_[place_of(patch, {}).row];
    for (int z = 0; z < side_; ++z) {
      for (int y = 0; y < side_; ++y) visit(*row++, y, z);
    }
  }

  void find_signs(std::size_t brick) {
    Patch& patch = patches_[brick];
    for (int i = 0; i < 8; ++i) {
      patch.bricks[static_cast<std::size_t>(i)] =
          lattice_.index.find(lattice_.bricks[brick].block + cube_corner(i));
    }
    const float* value = lattice_.brick(brick);
    for_each_row(patch, [&](Row& row, int /*y*/, int /*z*/) {
      Signs signs;
      for (int x = 0; x < side_; ++x, ++value) {
        signs.known |= static_cast<Bits>(!std::isnan(*value)) << x;
        signs.negative |= static_cast<Bits>(*value < 0) << x;
      }
      row.signs = signs;
    });
  }

  void find_crossings(std::size_t brick) {
    Patch& patch = patches_[brick];
    const bool is_rim = lattice_.bricks[brick].is_rim;
    for_each_row(patch, [&](Row& row, int y, int z) {
      if (row.signs.known == 0) return;
      const auto around = signs_around(patch, y, z);
      // A rim's neighbours need only its lowest faces.
      const Bits own = is_rim && y != 0 && z != 0 ? 1 : (Bits{1} << side_) - 1;
      row.edges = {own & around[0].crossings_to(around[0].shifted()),
                   own & around[0].crossings_to(around[1]),
                   own & around[0].crossings_to(around[2])};
      for (std::size_t axis = 0; axis < 3; ++axis) {
        row.first_vertex[axis] = static_cast<std::uint16_t>(patch.vertices);
        patch.vertices += static_cast<std::size_t>(count_bits(row.edges[axis]));
      }
      if (is_rim) return;
      Bits known = own, some = 0, all = own;
      for (const Signs signs : around) {
        known &= signs.known & signs.shifted().known;
        some |= signs.negative | signs.shifted().negative;
        all &= signs.negative & signs.shifted().negative;
      }
      row.cubes = known & some & ~all;
      for (std::size_t i = 0; i < 4; ++i) row.negatives[i] = around[i].negative;
      for_each_bit(row.cubes, [&](int x) { patch.triangles += triangles_of(row, x).size(); });
    });
  }

  void write_vertices(std::size_t brick, kernels::Double3* out) {
    const Patch& patch = patches_[brick];
    const auto origin = kernels::first_point(lattice_.bricks[brick].block).cast<double>();
    const float* own = lattice_.brick(brick);
    const double spacing = 1.0 / lattice_.subdivisions;
    const auto value_at = [&](Int3 at) {
      const Place place = place_of(patch, at);
      return values_of(place.row)[place.x];
    };
    for_each_row(patch, [&](const Row& row, int y, int z) {
      if ((row.edges[0] | row.edges[1] | row.edges[2]) == 0) return;
      GPBLOX_UNROLL
      for (int axis = 0; axis < 3; ++axis) {
        for_each_bit(row.edges[static_cast<std::size_t>(axis)], [&](int x) {
          const Int3 at{x, y, z};
          const float here = own[(z * side_ + y) * side_ + x];
          const double share = std::clamp(here / (here - value_at(at + kernels::unit(axis))),
                                          kEdgeMargin, 1 - kEdgeMargin);
          *out++ =
              origin + (at.cast<double>() + kernels::unit(axis).cast<double>() * share) * spacing;
        });
      }
    });
  }

  void write_triangles(const Patch& patch, std::array<std::uint32_t, 3>* out) {
    for_each_row(patch, [&](const Row& row, int y, int z) {
      if (row.cubes == 0) return;
      // For the four rows at the cubes' corners, in this brick and in the next along x.
      std::array<const Row*, 8> rows{};
      std::array<std::uint32_t, 8> first{};
      GPBLOX_UNROLL
      for (std::size_t i = 0; i < 8; ++i) {
        const Int3 corner = cube_corner(static_cast<int>(i));
        const Place place = place_of(patch, {corner.x * side_, y + corner.y, z + corner.z});
        if (place.brick == GridIndex::kAbsent) continue;
        rows[i] = &rows_[place.row];
        first[i] = static_cast<std::uint32_t>(patches_[place.brick].vertices);
      }
      for_each_bit(row.cubes, [&](int x) {
        const auto vertex_on = [&](CubeEdge edge) {
          const int along = x + (edge.corner & 1);
          const int is_next = static_cast<int>(along == side_);
          const auto which = static_cast<std::size_t>((edge.corner & 6) | is_next);
          const auto axis = static_cast<std::size_t>(edge.axis);
          return first[which] + rows[which]->first_vertex[axis] +
                 static_cast<std::uint32_t>(
                     kernels::rank(rows[which]->edges[axis], along & (is_next - 1)));
        };
        for (const CubeTriangle& triangle : triangles_of(row, x))
          *out++ = {vertex_on(triangle[0]), vertex_on(triangle[1]), vertex_on(triangle[2])};
      });
    });
  }

  const std::array<std::vector<CubeTriangle>, 256>& cases_ = cube_cases();
  const Lattice& lattice_;
  int side_;
  std::vector<Row> rows_;
  std::vector<Patch> patches_;
};

}  // namespace

Surface march_cubes(const Lattice& lattice) { return Marcher(lattice).run(); }

}  // namespace gpblox
