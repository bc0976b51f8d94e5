// Cutting surfaces into chunks, and joining parts again.
#pragma once

#include "engine/src/mesh/mesher.hpp"

namespace gpblox {

/// Takes the surface that an executor gave for these chunks. Vertices keep their order.
std::vector<Surface> split(const Surface& surface, kernels::Span<const kernels::Int3> chunks);

/// The mesh of each chunk.
std::vector<MeshChunk> build_chunks(World& world, const MeshOptions& options,
                                    kernels::Span<const kernels::Int3> chunks);

/// Joins meshes of neighbouring chunks at the vertices that they share.
Mesh weld(const std::vector<Mesh>& parts);

}  // namespace gpblox
