#pragma once

#include <array>
#include <vector>

#include "engine/src/mesh/lattice.hpp"

namespace gpblox {

struct Surface {
  std::vector<kernels::Double3> vertices;  ///< In voxels. Some may be in no triangle.
  std::vector<std::array<std::uint32_t, 3>> triangles;
  /// Each block with triangles, and where they end.
  std::vector<std::pair<kernels::Int3, std::size_t>> blocks;
};

/// The zero level of a lattice, through the cubes whose eight corners are known.
Surface march_cubes(const Lattice& lattice);

// For a layer that has a device, and a lattice that has no values yet.

/// Leaves the surface on the device.
kernels::SurfaceSize march_on_device(host::Layer& layer, const Lattice& lattice);
Surface fetch_surface(host::Layer& layer, const Lattice& lattice);

}  // namespace gpblox
