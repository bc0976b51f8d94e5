// The methods of Mapper that leave their results in device memory.
#include "engine/src/frame_jobs.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/mesh/mesher.hpp"
#include "engine/src/mesh/ray_view.hpp"
#include "engine/src/settings.hpp"

namespace gpblox {
namespace {

static_assert(sizeof(DeviceAnswer) == sizeof(kernels::Reading) &&
              sizeof(DeviceRayHit) == sizeof(kernels::Reading) &&
              sizeof(DeviceClearance) == sizeof(kernels::ClearanceReading) &&
              sizeof(DeviceVertex) == sizeof(kernels::VertexReading));

/// Under a memory budget, so many points are covered at a time.
constexpr std::size_t kPointsPerQuery = 1 << 20;

kernels::Raster rows_of(const void* first, std::size_t count, std::size_t stride) {
  return {first, 1, static_cast<int>(count), stride, true};
}

/// For an array of `count` items that are made of 32-bit words.
void admit_array(host::Executor& executor, const char* name, const void* first, std::size_t count,
                 std::size_t item_bytes, std::size_t stride) {
  if (first == nullptr && count > 0) throw InputError("the " + std::string(name) + " is null");
  if (count > INT32_MAX)
    throw InputError("the " + std::string(name) + " must have fewer than 2^31 items");
  admit(executor, name, rows_of(first, count, stride), item_bytes, alignof(float));
}

template <class Item>
void admit_array(host::Executor& executor, const char* name, const Item* first, std::size_t count) {
  admit_array(executor, name, first, count, sizeof(Item), sizeof(Item));
}

kernels::Positions admitted(host::Executor& executor, const DevicePoints& points,
                            const Config& config) {
  if (points.stride_bytes < sizeof(kernels::Float3) || points.stride_bytes % sizeof(float) != 0 ||
      points.stride_bytes > INT32_MAX)
    throw InputError("the points' stride must be at least 12 bytes, and a multiple of 4");
  admit_array(executor, "array of points", points.xyz, points.size, sizeof(kernels::Float3),
              points.stride_bytes);
  return {points.xyz,
          points.size,
          points.stride_bytes,
          true,
          true,
          1 / config.voxel_size_m,
          config.dimensions == 2};
}

/// Only under a memory budget must the host know where the positions are.
void cover(World& world, kernels::Positions positions) {
  if (!world.pager().has_budget()) return;
  std::vector<char> storage;
  if (positions.on_device) {
    const kernels::Raster copy =
        world.executor().download(rows_of(positions.data, positions.count, positions.stride),
                                  sizeof(kernels::Float3), storage);
    positions.data = copy.data;
    positions.stride = copy.stride;
  }
  world.pager().cover(positions);
}

void leave_answers(World& world, const kernels::Positions& positions, DeviceAnswer* answers,
                   const QueryOptions& options) {
  admit_array(world.executor(), "array of answers", answers, positions.count);
  for (std::size_t first = 0; first < positions.count; first += kPointsPerQuery) {
    const kernels::Positions some = positions.part(first, kPointsPerQuery);
    cover(world, some);
    world.executor().query(
        world.gp().geometry(), some, need_of(options),
        host::DeviceReadings{reinterpret_cast<kernels::Reading*>(answers + first),
                             world.calibration()});
  }
}

}  // namespace

void Mapper::query_to_device(Points points_m, DeviceAnswer* answers,
                             const QueryOptions& options) const {
  state_->run(
      [&] { leave_answers(state_->world, positions_of(points_m, config()), answers, options); });
}

void Mapper::query_on_device(const DevicePoints& points_m, DeviceAnswer* answers,
                             const QueryOptions& options) const {
  World& world = state_->world;
  state_->run([&] {
    leave_answers(world, admitted(world.executor(), points_m, config()), answers, options);
  });
}

void Mapper::clearance_on_device(const DevicePoints& points_m, DeviceClearance* answers,
                                 const ClearanceOptions& options) const {
  const Snapshot now = state_->snapshot();
  state_->run_unlocked([&](host::Executor& executor) {
    const kernels::Positions positions = admitted(executor, points_m, config());
    admit_array(executor, "array of answers", answers, positions.count);
    executor.clearance({now.tree(), positions, now.rules(options)},
                       {reinterpret_cast<kernels::ClearanceReading*>(answers), true});
  });
}

void Mapper::ray_cast_to_device(const RayCastOptions& options,
                                const Eigen::Isometry3d& world_from_camera,
                                DeviceRayHit* hits) const {
  World& world = state_->world;
  state_->run([&] {
    const kernels::RayView view = covered_view(world, options, world_from_camera);
    admit_array(world.executor(), "array of hits", hits, view.pixels());
    world.executor().ray_cast(world.gp(), view, reinterpret_cast<kernels::Reading*>(hits));
  });
}

DeviceMeshSize Mapper::mesh_to_device(const DeviceMesh& mesh, const MeshOptions& options) const {
  validate(options);
  if (config().dimensions == 2) throw InputError("a 2-D map has no triangles; use mesh() instead");
  World& world = state_->world;
  return state_->run([&] {
    kernels::MeshTarget target{
        {reinterpret_cast<kernels::VertexReading*>(mesh.vertices), mesh.capacity.vertices},
        {reinterpret_cast<kernels::Triangle*>(mesh.triangles), mesh.capacity.triangles},
        world.calibration(),
        max_variance_of(options)};
    host::Executor& executor = world.executor();
    admit_array(executor, "array of vertices", target.vertices.data(), target.vertices.size());
    admit_array(executor, "array of triangles", target.triangles.data(), target.triangles.size());
    world.pager().visit_chunks(world.changes().since(0), [&](Pager::Chunks chunks) {
      executor.mesh(world.gp(), {chunks, options.subdivisions, &target});
    });
    return DeviceMeshSize{target.used.vertices, target.used.triangles};
  });
}

}  // namespace gpblox
