// Marching cubes over bricks of a lattice, in three passes that may each take all rows at once.
//
// A row of lattice points is a word of bits, so finding the edges and cubes that the surface
// crosses takes a few operations per row, and an edge's vertex is found by counting bits.
#pragma once

#include "kernels/reading.hpp"
#include "kernels/surface/cube_cases.hpp"

namespace gpblox::kernels {

using Triangle = std::array<std::uint32_t, 3>;

/// The lattice points from one block's first grid point up to the next block's.
struct Brick {
  Int3 block;
  bool is_rim = false;  ///< It only completes the cubes of its neighbours.
  Mask wanted = 0;      ///< Lattice points are unknown unless their nearest grid point is wanted.
};

/// The numbers of a brick and of those above it, by cube_corner().
using BrickLinks = std::array<std::uint32_t, 8>;
constexpr std::uint32_t kNoBrick = ~0U;

/// Bit x is for the point at x, up to the first of the next brick.
struct RowSigns {
  std::uint32_t known = 0;
  std::uint32_t negative = 0;

  GPBLOX_PORTABLE RowSigns shifted() const { return {known >> 1, negative >> 1}; }
  GPBLOX_PORTABLE std::uint32_t crossings_to(RowSigns other) const {
    return known & other.known & (negative ^ other.negative);
  }
};

struct RowCrossings {
  std::uint64_t edges;  ///< 16 bits to an axis. Their vertices come in that order.
  std::uint32_t cubes;
  std::uint32_t negatives[4];  ///< Of the rows at the corners of its cubes.
};

struct SurfaceSize {
  std::size_t vertices, triangles;
};

/// In metres.
struct VertexReading {
  Float3 position, normal;
  float variance;
};

/// The caller's device memory for a mesh, and how much of it earlier parts have taken. A part that
/// does not fit is only counted.
struct MeshTarget {
  Span<VertexReading> vertices;
  Span<Triangle> triangles;
  Calibration calibration;
  float max_variance;  ///< As for is_sure().
  SurfaceSize used = {};
};

struct Marching {
  /// Vertices keep this share of an edge away from its ends, so that no triangle collapses.
  static constexpr float kEdgeMargin = 1e-3F;
  static constexpr int kAxisBits = 16;

  struct Row {
    std::uint32_t brick;
    int y, z;
  };

  const Brick* bricks;
  const BrickLinks* links;
  const CubeCase* cases;
  int subdivisions;
  const float* values;  ///< Brick by brick, x fastest; NaN where unknown.
  RowSigns* signs;
  RowCrossings* crossings;
  /// A row's triangles above its vertices. The second pass writes their counts, and the third needs
  /// the sums of those before.
  std::uint64_t* starts;

  GPBLOX_PORTABLE int side() const { return subdivisions * kBlockSide; }
  GPBLOX_PORTABLE std::size_t number_of(Row row) const {
    return row.brick * index_of(0, side(), side()) + index_of(row.y, row.z, side());
  }

  GPBLOX_PORTABLE void find_signs(std::size_t row) const {
    RowSigns found;
    const float* value = values_of(row);
    for (int x = 0, count = side(); x < count; ++x, ++value) {
      found.known |= static_cast<std::uint32_t>(std::abs(*value) <= HUGE_VALF) << x;
      found.negative |= static_cast<std::uint32_t>(*value < 0) << x;
    }
    signs[row] = found;
  }

  GPBLOX_PORTABLE void find_crossings(Row row) const {
    RowCrossings found{};
    int triangles = 0;
    if (signs[number_of(row)].known != 0) {
      const RowSigns around[4] = {signs_of(row, 0, 0), signs_of(row, 1, 0), signs_of(row, 0, 1),
                                  signs_of(row, 1, 1)};
      // A rim's neighbours need only its lowest faces.
      const bool is_rim = bricks[row.brick].is_rim;
      const std::uint32_t own = is_rim && row.y != 0 && row.z != 0 ? 1 : (1U << side()) - 1;
      found.edges = (own & around[0].crossings_to(around[0].shifted())) |
                    std::uint64_t{own & around[0].crossings_to(around[1])} << kAxisBits |
                    std::uint64_t{own & around[0].crossings_to(around[2])} << 2 * kAxisBits;
      std::uint32_t known = is_rim ? 0 : own, some = 0, every = own;
      GPBLOX_UNROLL
      for (int i = 0; i < 4; ++i) {
        known &= around[i].known & around[i].shifted().known;
        some |= around[i].negative | around[i].shifted().negative;
        every &= around[i].negative & around[i].shifted().negative;
        found.negatives[i] = around[i].negative;
      }
      found.cubes = known & some & ~every;
      for_each_bit(found.cubes, [&](int x) { triangles += case_of(found, x).count; });
    }
    crossings[number_of(row)] = found;
    starts[number_of(row)] = static_cast<std::uint64_t>(triangles) << 32 |
                             static_cast<unsigned>(count_bits(found.edges));
  }

  /// Vertices are in voxels.
  GPBLOX_PORTABLE void write(Row row, Double3* vertices, Triangle* triangles) const {
    const std::size_t number = number_of(row);
    const RowCrossings& found = crossings[number];
    if ((found.edges | found.cubes) == 0) return;
    const Double3 origin = first_point(bricks[row.brick].block).cast<double>();
    const double spacing = 1.0 / subdivisions;
    vertices += starts[number] & 0xFFFFFFFFU;
    GPBLOX_UNROLL
    for (int axis = 0; axis < 3; ++axis) {
      for_each_bit(found.edges >> axis * kAxisBits & 0xFFFF, [&](int x) GPBLOX_INLINE_LAMBDA {
        const Int3 at{x, row.y, row.z};
        const float here = values_of(number)[x];
        const Place next = place_of(row.brick, at + unit(axis));
        const double share =
            clamp(here / (here - values_of(next.row)[next.x]), kEdgeMargin, 1 - kEdgeMargin);
        *vertices++ = origin + (at.cast<double>() + unit(axis).cast<double>() * share) * spacing;
      });
    }
    if (found.cubes != 0) write_triangles(row, found, triangles + (starts[number] >> 32));
  }

 private:
  /// A point, in the brick that holds it.
  struct Place {
    bool exists;
    std::size_t row;
    int x;
  };

  GPBLOX_PORTABLE Place place_of(std::uint32_t brick, Int3 at) const {
    const int step = (at.x == side() ? 1 : 0) | (at.y == side() ? 2 : 0) | (at.z == side() ? 4 : 0);
    const std::uint32_t holder = links[brick][static_cast<std::size_t>(step)];
    const Int3 within = at - cube_corner(step) * side();
    return {holder != kNoBrick, number_of({holder, within.y, within.z}), within.x};
  }

  GPBLOX_PORTABLE const float* values_of(std::size_t row) const {
    return values + row * static_cast<std::size_t>(side());
  }

  GPBLOX_PORTABLE RowSigns signs_of(Row row, int dy, int dz) const {
    const Place first = place_of(row.brick, {0, row.y + dy, row.z + dz});
    const Place last = place_of(row.brick, {side(), row.y + dy, row.z + dz});
    const RowSigns own = first.exists ? signs[first.row] : RowSigns{};
    const RowSigns next = last.exists ? signs[last.row] : RowSigns{};
    return {own.known | (next.known & 1) << side(), own.negative | (next.negative & 1) << side()};
  }

  GPBLOX_PORTABLE const CubeCase& case_of(const RowCrossings& row, int x) const {
    std::uint32_t inside = 0;
    GPBLOX_UNROLL
    for (int i = 0; i < 4; ++i) inside |= (row.negatives[i] >> x & 3) << 2 * i;
    return cases[inside];
  }

  GPBLOX_PORTABLE void write_triangles(Row row, const RowCrossings& found, Triangle* out) const {
    // For the four rows at the cubes' corners, in this brick and in the next along x.
    std::uint64_t edges[8] = {};
    std::uint32_t first[8] = {};
    GPBLOX_UNROLL
    for (int i = 0; i < 8; ++i) {
      const Int3 corner = cube_corner(i);
      const Place place =
          place_of(row.brick, {corner.x * side(), row.y + corner.y, row.z + corner.z});
      if (!place.exists) continue;
      edges[i] = crossings[place.row].edges;
      first[i] = static_cast<std::uint32_t>(starts[place.row]);
    }
    const int last = side();
    for_each_bit(found.cubes, [&](int x) {
      const auto vertex_on = [&](CubeEdge edge) GPBLOX_INLINE_LAMBDA {
        const int along = x + (edge.corner & 1);
        const int is_next = static_cast<int>(along == last);
        const int which = (edge.corner & 6) | is_next;
        return first[which] + static_cast<std::uint32_t>(rank(
                                  edges[which], edge.axis * kAxisBits + (along & (is_next - 1))));
      };
      const CubeCase& cube = case_of(found, x);
      for (std::size_t i = 0; i < cube.count; ++i) {
        const CubeTriangle& triangle = cube.triangles[i];
        *out++ = {vertex_on(triangle[0]), vertex_on(triangle[1]), vertex_on(triangle[2])};
      }
    });
  }
};

}  // namespace gpblox::kernels
