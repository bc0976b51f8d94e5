// The methods of Mapper that give surfaces.
#include "engine/src/mapper_state.hpp"
#include "engine/src/mesh/chunks.hpp"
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
  MeshChanges changes = state_->run([&] {
    if (options.tolerance_voxels > 0)
      return state_->live_meshes.changes(state_->map, since, options);
    MeshChanges exact{state_->map.changes().revision(), {}};
    // Whoever has a revision from a call with a tolerance may lack any small change.
    const bool is_current = since % 2 == 0 && !state_->map.has_learnt_since(since);
    state_->map.visit_chunks(state_->map.changes().since(is_current ? since : 0),
                             [&](host::Map& map, auto chunks) {
                               for (MeshChunk& chunk : build_chunks(map, config(), options, chunks))
                                 exact.chunks.push_back(std::move(chunk));
                             });
    return exact;
  });
  const auto is_void = [&](const MeshChunk& chunk) {
    return since == 0 && chunk.mesh.vertices.empty();
  };
  changes.chunks.erase(std::remove_if(changes.chunks.begin(), changes.chunks.end(), is_void),
                       changes.chunks.end());
  return changes;
}

std::vector<RayHit> Mapper::ray_cast(const RayCastOptions& options,
                                     const Eigen::Isometry3d& world_from_camera) const {
  return state_->run([&] { return cast_rays(state_->map, config(), options, world_from_camera); });
}

}  // namespace gpblox
