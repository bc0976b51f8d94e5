#pragma once

#include "gpblox/config.hpp"
#include "gpblox/mesh.hpp"
#include "host/map.hpp"

namespace gpblox {

/// Throws InputError.
void validate(const MeshOptions& options);

/// The surface of a map within some chunks, cut by variance, coloured and labelled.
Mesh build_mesh(host::Map& map, const Config& config, const MeshOptions& options,
                kernels::Span<const kernels::Int3> chunks);

/// Takes what build_mesh() gave for those chunks.
std::vector<MeshChunk> split(const Mesh& mesh, kernels::Span<const kernels::Int3> chunks,
                             double voxel_m);

/// Joins meshes of neighbouring chunks at the vertices that they share.
Mesh weld(const std::vector<Mesh>& parts);

}  // namespace gpblox
