// The methods of Mapper that give surfaces.
#include "engine/src/mapper_state.hpp"
#include "engine/src/mesh/mesher.hpp"
#include "engine/src/mesh/ray_caster.hpp"

namespace gpblox {

Mesh Mapper::mesh(const MeshOptions& options) const {
  validate(options);
  return state_->run([&] {
    std::vector<Mesh> parts;
    state_->map.visit_chunks(state_->map.changes().since(0), [&](host::Map& map, auto chunks) {
      parts.push_back(build_mesh(map, config(), options, chunks));
    });
    return parts.size() == 1 ? std::move(parts[0]) : weld(parts);
  });
}

MeshChanges Mapper::mesh_changes(std::uint64_t since, const MeshOptions& options) const {
  validate(options);
  return state_->run([&] {
    MeshChanges changes{state_->map.changes().revision(), {}};
    state_->map.visit_chunks(state_->map.changes().since(since), [&](host::Map& map, auto chunks) {
      for (MeshChunk& chunk :
           split(build_mesh(map, config(), options, chunks), chunks, config().voxel_size_m)) {
        if (since != 0 || !chunk.mesh.vertices.empty()) changes.chunks.push_back(std::move(chunk));
      }
    });
    return changes;
  });
}

std::vector<RayHit> Mapper::ray_cast(const RayCastOptions& options,
                                     const Eigen::Isometry3d& world_from_camera) const {
  return state_->run([&] { return cast_rays(state_->map, config(), options, world_from_camera); });
}

}  // namespace gpblox
