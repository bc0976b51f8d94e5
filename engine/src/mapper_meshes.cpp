// The methods of Mapper that give surfaces.
#include "engine/src/mapper_state.hpp"
#include "engine/src/mesh/chunks.hpp"
#include "engine/src/mesh/ray_caster.hpp"

namespace gpblox {
namespace {

/// A live mesh at one cell to a voxel holds the map for so many chunks at a time: few if another
/// thread's frames may be waiting, and otherwise enough to solve leaves in full batches.
constexpr std::size_t kChunksPerSharedTurn = 12;
constexpr std::size_t kChunksPerOwnTurn = 512;

MeshChanges exact_changes(PagedMap& map, const Config& config, std::uint64_t since,
                          const MeshOptions& options) {
  MeshChanges changes{map.changes().revision(), {}};
  // Whoever has a revision from a call with a tolerance may lack any small change.
  const bool is_current = since % 2 == 0 && !map.has_learnt_since(since);
  map.visit_chunks(map.changes().since(is_current ? since : 0), [&](host::Map& part, auto chunks) {
    for (MeshChunk& chunk : build_chunks(part, config, options, chunks))
      changes.chunks.push_back(std::move(chunk));
  });
  return changes;
}

}  // namespace

MeshChanges Mapper::State::changes_in_turns(std::uint64_t since, const MeshOptions& options) {
  LiveMeshes::Call call = run([&] { return live_meshes.begin(map, since, options); });
  const auto take_turn = [&] {
    const std::size_t chunks = mutex.is_shared() ? kChunksPerSharedTurn : kChunksPerOwnTurn;
    return live_meshes.advance(call, map, chunks / static_cast<std::size_t>(options.subdivisions));
  };
  while (run(take_turn)) {
  }
  return std::move(call.changes);
}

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
  MeshChanges changes =
      options.tolerance_voxels > 0
          ? state_->changes_in_turns(since, options)
          : state_->run([&] { return exact_changes(state_->map, config(), since, options); });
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
