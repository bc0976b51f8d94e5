#pragma once

#include "engine/src/mesh/marching_cubes.hpp"
#include "gpblox/config.hpp"
#include "gpblox/mesh.hpp"
#include "host/map.hpp"

namespace gpblox {

/// Throws InputError.
void validate(const MeshOptions& options);

/// The zero level of a map within some chunks.
Surface find_surface(host::Map& map, int subdivisions, kernels::Span<const kernels::Int3> chunks);

/// A 2-D surface is an upright strip, whose lower edge is the contour.
std::vector<std::array<std::uint32_t, 2>> lower_edges(const Surface& strip);

/// What the GPs say at a vertex. It takes a Cholesky factor, and so most of a mesh's time.
struct Look {
  Eigen::Vector3f normal;
  float variance_m2;
  Label label;
  bool is_sure;      ///< Else the surface is cut there.
  bool is_marginal;  ///< A training point more or less nearby may change that.
};

std::vector<Look> looks_at(host::Map& map, const Config& config, const MeshOptions& options,
                           kernels::Span<const kernels::Double3> vertices);

/// The mean colour at the eight grid points around a position, by nearness and by evidence.
Rgb color_at(host::StoreReader<kernels::ColorSums>& colors, kernels::Double3 position);

/// The sure part of a surface, with a look for each of its vertices.
Mesh assemble(Surface surface, kernels::Span<const Look> looks, const host::Map& map,
              double voxel_m);

/// All of the above.
Mesh build_mesh(host::Map& map, const Config& config, const MeshOptions& options,
                kernels::Span<const kernels::Int3> chunks);

/// The same on a device, without colours or classes, for a 3-D map.
void leave_mesh(host::Map& map, const Config& config, const MeshOptions& options,
                kernels::Span<const kernels::Int3> chunks, kernels::MeshTarget& target);

}  // namespace gpblox
