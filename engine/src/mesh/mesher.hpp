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

/// What the GPs say at a vertex. It takes a Cholesky factor, and so most of a mesh's time.
struct Look {
  Eigen::Vector3f normal;
  float variance_m2;
  Label label;
  bool is_sure;  ///< Else the surface is cut there.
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

}  // namespace gpblox
