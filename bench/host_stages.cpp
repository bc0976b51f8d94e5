// The stages around the back end. Each iteration takes the whole recording, or the whole map.
#include "bench/stages.hpp"
#include "engine/src/mesh/mesher.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/storage/map_file.hpp"
#include "kernels/cpu/backend.hpp"

namespace gpblox::bench {
namespace {

/// An empty map, and the recording's batches.
struct Mapping {
  explicit Mapping(const Workload& work)
      : backend(kernels::cpu::make_backend(work.model)),
        map(map_settings_of(work.config), *backend, changes) {
    for (const apps::Frame& frame : work.frames)
      sample(frame, work.config, *backend, batches.emplace_back());
  }

  void finish() {
    for (const kernels::Statistics& batch : batches) map.add(batch);
    map.geometry().update();
  }

  std::unique_ptr<kernels::Backend> backend;
  host::ChangeLog changes;
  host::Map map;
  std::vector<kernels::Statistics> batches;
};

double time_adding(Mapping& mapping, const Config& /*config*/) {
  return wall_seconds([&] {
    for (const kernels::Statistics& batch : mapping.batches) mapping.map.add(batch);
  });
}

double time_octree(Mapping& mapping, const Config& /*config*/) {
  double seconds = 0;
  for (const kernels::Statistics& batch : mapping.batches) {
    mapping.map.add(batch);
    seconds += wall_seconds([&] { mapping.map.geometry().refresh(); });
  }
  return seconds;
}

template <int kSubdivisions>
double time_meshing(Mapping& mapping, const Config& config) {
  mapping.finish();
  return wall_seconds(
      [&] { build_mesh(mapping.map, config, {kSubdivisions}, mapping.changes.since(0)); });
}

double time_encoding(Mapping& mapping, const Config& /*config*/) {
  mapping.finish();
  return wall_seconds([&] {
    for (const auto& [key, region] : mapping.map.regions()) encode_region(region);
  });
}

}  // namespace

void add_host_stages(const Workload& work) {
  const auto add = [&](const std::string& stage, auto* seconds_of) {
    add_case("host/" + stage, [&work, seconds_of](benchmark::State& state) {
      while (state.KeepRunning()) {
        Mapping mapping(work);
        state.SetIterationTime(seconds_of(mapping, work.config));
      }
    });
  };
  add("add", time_adding);
  add("octree", time_octree);
  add("mesh_one_voxel", time_meshing<1>);
  add("mesh_half_voxel", time_meshing<2>);
  add("encode", time_encoding);
}

}  // namespace gpblox::bench
