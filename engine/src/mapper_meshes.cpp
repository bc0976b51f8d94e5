// The methods of Mapper that give surfaces.
#include "engine/src/mapper_state.hpp"
#include "engine/src/mesh/chunks.hpp"
#include "engine/src/mesh/ray_view.hpp"

namespace gpblox {
namespace {

/// A live mesh at one cell to a voxel holds the map for so many chunks at a time: few if another
/// thread's frames may be waiting, and otherwise enough to solve leaves in full batches.
constexpr std::size_t kChunksPerSharedTurn = 12;
constexpr std::size_t kChunksPerOwnTurn = 512;

MeshChanges exact_changes(World& world, std::uint64_t since, const MeshOptions& options) {
  MeshChanges changes{world.changes().revision(), {}};
  // Whoever has a revision from a call with a tolerance may lack any small change.
  const bool is_current = since % 2 == 0 && !world.has_learnt_since(since);
  world.pager().visit_chunks(world.changes().since(is_current ? since : 0), [&](auto chunks) {
    for (MeshChunk& chunk : build_chunks(world, options, chunks))
      changes.chunks.push_back(std::move(chunk));
  });
  return changes;
}

}  // namespace

MeshChanges Mapper::State::changes_in_turns(std::uint64_t since, const MeshOptions& options) {
  LiveMeshes::Call call = run([&] { return live_meshes.begin(world, since, options); });
  const auto take_turn = [&] {
    const std::size_t chunks = mutex.is_shared() ? kChunksPerSharedTurn : kChunksPerOwnTurn;
    return live_meshes.advance(call, world,
                               chunks / static_cast<std::size_t>(options.subdivisions));
  };
  while (run(take_turn)) {
  }
  return std::move(call.changes);
}

Mesh Mapper::mesh(const MeshOptions& options) const {
  validate(options);
  return state_->run([&] {
    std::vector<Mesh> parts;
    state_->world.pager().visit_chunks(state_->world.changes().since(0), [&](auto chunks) {
      parts.push_back(build_mesh(state_->world, options, chunks));
    });
    return parts.size() == 1 ? std::move(parts[0]) : weld(parts);
  });
}

MeshChanges Mapper::mesh_changes(std::uint64_t since, const MeshOptions& options) const {
  validate(options);
  MeshChanges changes =
      options.tolerance_voxels > 0
          ? state_->changes_in_turns(since, options)
          : state_->run([&] { return exact_changes(state_->world, since, options); });
  const auto is_void = [&](const MeshChunk& chunk) {
    return since == 0 && chunk.mesh.vertices.empty();
  };
  changes.chunks.erase(std::remove_if(changes.chunks.begin(), changes.chunks.end(), is_void),
                       changes.chunks.end());
  return changes;
}

std::vector<RayHit> Mapper::ray_cast(const RayCastOptions& options,
                                     const Eigen::Isometry3d& world_from_camera) const {
  static_assert(sizeof(RayHit) == sizeof(host::RayHit) &&
                offsetof(RayHit, label) == offsetof(host::RayHit, label));
  World& world = state_->world;
  return state_->run([&] {
    const kernels::RayView view = covered_view(world, options, world_from_camera);
    std::vector<RayHit> hits(view.pixels());
    world.executor().ray_cast(world.gp(), view, reinterpret_cast<host::RayHit*>(hits.data()));
    return hits;
  });
}

}  // namespace gpblox
