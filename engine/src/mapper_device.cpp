// The methods of Mapper that leave their results in device memory.
#include "engine/src/frame_jobs.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/mesh/mesher.hpp"
#include "engine/src/mesh/ray_caster.hpp"
#include "engine/src/settings.hpp"
#include "host/obstacles/device_copies.hpp"

namespace gpblox {
namespace {

static_assert(sizeof(DeviceAnswer) == sizeof(kernels::Reading) &&
              sizeof(DeviceRayHit) == sizeof(kernels::Reading) &&
              sizeof(DeviceClearance) == sizeof(kernels::ClearanceReading) &&
              sizeof(DeviceVertex) == sizeof(kernels::VertexReading));

/// So many are asked at a time, which bounds the device's working memory.
constexpr std::size_t kPointsPerQuery = 1 << 20;

[[noreturn]] void refuse_on_cpu(const std::string& instead) {
  throw InputError("the back end is the CPU, or has become so as backend_warning() tells; use " +
                   instead + "() instead");
}

kernels::Raster rows_of(const void* first, std::size_t count, std::size_t stride) {
  return {first, 1, static_cast<int>(count), stride, true};
}

/// For an array of `count` items that are made of 32-bit words.
void admit_array(kernels::DeviceUser& device, const char* name, const void* first,
                 std::size_t count, std::size_t item_bytes, std::size_t stride) {
  if (count == 0) return;
  if (first == nullptr) throw InputError("the " + std::string(name) + " is null");
  if (count > INT32_MAX)
    throw InputError("the " + std::string(name) + " must have fewer than 2^31 items");
  admit(device, name, rows_of(first, count, stride), item_bytes, alignof(float));
}

template <class Item>
void admit_array(kernels::DeviceUser& device, const char* name, const Item* first,
                 std::size_t count) {
  admit_array(device, name, first, count, sizeof(Item), sizeof(Item));
}

kernels::Positions admitted(kernels::DeviceUser& device, const DevicePoints& points,
                            const Config& config) {
  if (points.stride_bytes < sizeof(kernels::Float3) || points.stride_bytes % sizeof(float) != 0 ||
      points.stride_bytes > INT32_MAX)
    throw InputError("the points' stride must be at least 12 bytes, and a multiple of 4");
  admit_array(device, "array of points", points.xyz, points.size, sizeof(kernels::Float3),
              points.stride_bytes);
  return {points.xyz,
          points.size,
          points.stride_bytes,
          true,
          true,
          1 / config.voxel_size_m,
          config.dimensions == 2};
}

/// Only under a memory budget must the host know where they are.
host::Map& covering(PagedMap& map, kernels::Positions positions, const Config& config) {
  if (config.execution.memory_mib == 0) return map.resident();
  if (positions.on_device) {
    const kernels::Raster copy = map.backend().download(
        rows_of(positions.data, positions.count, positions.stride), sizeof(kernels::Float3));
    positions.data = copy.data;
    positions.stride = copy.stride;
  }
  std::vector<kernels::Double3> in_voxels(positions.count);
  for (std::size_t i = 0; i < in_voxels.size(); ++i) in_voxels[i] = positions[i];
  return map.covering(in_voxels);
}

void leave_answers(PagedMap& map, const Config& config, const kernels::Positions& positions,
                   DeviceAnswer* answers, const QueryOptions& options) {
  admit_array(map.backend(), "array of answers", answers, positions.count);
  for (std::size_t first = 0; first < positions.count; first += kPointsPerQuery) {
    const kernels::Positions some = positions.part(first, kPointsPerQuery);
    covering(map, some, config)
        .geometry()
        .ask_device(some, moment_of(options))
        .leave_readings(calibration_of(config, map.view_error()),
                        reinterpret_cast<kernels::Reading*>(answers + first));
  }
}

}  // namespace

void Mapper::query_to_device(Points points_m, DeviceAnswer* answers,
                             const QueryOptions& options) const {
  state_->run([&] {
    if (!state_->on_gpu()) refuse_on_cpu("query");
    leave_answers(state_->map, config(), positions_of(points_m, config()), answers, options);
  });
}

void Mapper::query_on_device(const DevicePoints& points_m, DeviceAnswer* answers,
                             const QueryOptions& options) const {
  state_->run([&] {
    if (!state_->on_gpu()) refuse_on_cpu("query");
    leave_answers(state_->map, config(), admitted(state_->map.backend(), points_m, config()),
                  answers, options);
  });
}

void Mapper::clearance_on_device(const DevicePoints& points_m, DeviceClearance* answers) const {
  const Snapshot now = state_->snapshot();
  kernels::ObstacleDevice* const device = state_->planning_device;
  if (device == nullptr) refuse_on_cpu("clearance");
  try {
    const kernels::Positions positions = admitted(*device, points_m, config());
    admit_array(*device, "array of answers", answers, positions.count);
    device->clearances({host::copy_to(*device, now.tree()), positions, now.calibration()},
                       reinterpret_cast<kernels::ClearanceReading*>(answers));
  } catch (const kernels::BackendFailure& failure) {
    state_->leave_the_gpu(failure);
    throw BackendError(backend_warning());
  }
}

void Mapper::ray_cast_to_device(const RayCastOptions& options,
                                const Eigen::Isometry3d& world_from_camera,
                                DeviceRayHit* hits) const {
  state_->run([&] {
    if (!state_->on_gpu()) refuse_on_cpu("ray_cast");
    const kernels::RayView view =
        view_of(options, world_from_camera, config(), state_->map.view_error());
    admit_array(state_->map.backend(), "array of hits", hits, view.pixels());
    cast_on_device(covering(state_->map, view).geometry(), view,
                   reinterpret_cast<kernels::Reading*>(hits));
  });
}

DeviceMeshSize Mapper::mesh_to_device(const DeviceMesh& mesh, const MeshOptions& options) const {
  validate(options);
  if (config().dimensions == 2) throw InputError("a 2-D map has no triangles; use mesh() instead");
  return state_->run([&] {
    if (!state_->on_gpu()) refuse_on_cpu("mesh");
    kernels::MeshTarget target{
        {reinterpret_cast<kernels::VertexReading*>(mesh.vertices), mesh.capacity.vertices},
        {reinterpret_cast<kernels::Triangle*>(mesh.triangles), mesh.capacity.triangles},
        {}};
    kernels::Backend& backend = state_->map.backend();
    admit_array(backend, "array of vertices", target.vertices.data(), target.vertices.size());
    admit_array(backend, "array of triangles", target.triangles.data(), target.triangles.size());
    state_->map.visit_chunks(state_->map.changes().since(0), [&](host::Map& map, auto chunks) {
      leave_mesh(map, config(), options, chunks, target);
    });
    return DeviceMeshSize{target.used.vertices, target.used.triangles};
  });
}

}  // namespace gpblox
