#pragma once

#include <array>
#include <cstdint>

namespace gpblox::kernels {

/// The edge of a cube that leaves a corner (x + 2 y + 4 z) in the positive direction of an axis.
struct CubeEdge {
  std::uint8_t corner;
  std::uint8_t axis;
};

using CubeTriangle = std::array<CubeEdge, 3>;

struct CubeCase {
  std::uint16_t count;
  std::array<CubeTriangle, 5> triangles;
};

/// The triangles of marching cubes, indexed by the set of corners that are inside the surface.
/// They face outward. Cubes that share a face cut it alike, so the surface has no holes.
const std::array<CubeCase, 256>& cube_cases();

}  // namespace gpblox::kernels
