// An executor's operations. Each iteration takes the whole recording, or the whole map.
#include "bench/stages.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/storage/map_file.hpp"

namespace gpblox::bench {
namespace {

/// An empty map, and the recording's batches.
struct Mapping {
  Mapping(const Workload& workload, const Rig& rig)
      : work(workload),
        clock(rig.clock),
        executor(rig.make()),
        gp(gp_settings_of(work.config), layers, executor->scheduler()) {
    for (const apps::Frame& frame : work.frames)
      batches.push_back(sample(frame, work.config, *executor));
  }

  void add_all() {
    for (const kernels::Statistics& batch : batches) executor->add_sums(batch, layers, gp);
  }
  void update() { executor->scheduler().solve_all(gp.geometry()); }

  /// The time of `step` after each batch.
  double time_each(const Call& step) {
    double seconds = 0;
    for (const kernels::Statistics& batch : batches) {
      executor->add_sums(batch, layers, gp);
      seconds += clock(step);
    }
    return seconds;
  }

  /// The time of `call` on the whole map, once it has run before.
  double time_warm(const Call& call) {
    add_all();
    call();
    return clock(call);
  }

  const Workload& work;
  Clock clock;
  std::unique_ptr<host::Executor> executor;
  host::Layers layers;
  host::GpCache gp;
  std::vector<kernels::Statistics> batches;
};

double time_observing(Mapping& map) {
  return map.clock([&] {
    for (const apps::Frame& frame : map.work.frames) sample(frame, map.work.config, *map.executor);
  });
}

template <host::Need kNeed>
double time_query(Mapping& map) {
  std::vector<kernels::Prediction> answers(map.work.positions.size());
  return map.time_warm([&] {
    map.executor->query(map.gp.geometry(), kernels::Positions::of(map.work.positions), kNeed,
                        answers.data());
  });
}

template <int kSubdivisions>
double time_meshing(Mapping& map) {
  return map.time_warm([&] {
    map.gp.refresh();
    map.executor->mesh(map.gp, {map.gp.changes().since(0), kSubdivisions});
  });
}

double time_encoding(Mapping& map) {
  return map.time_warm([&] {
    for (const kernels::Int3 key : map.layers.regions()) encode_region(map.layers.statistics(key));
  });
}

}  // namespace

void add_executor_stages(const Workload& work, const Rig& rig) {
  const auto add = [&](const std::string& stage, double (*seconds_of)(Mapping&)) {
    const auto run = [&work, rig, seconds_of](benchmark::State& state) {
      while (state.KeepRunning()) {
        Mapping mapping(work, rig);
        state.SetIterationTime(seconds_of(mapping));
      }
    };
    add_case(rig.name + "/all_frames/" + stage, run, rig.threads);
  };
  add("observe", time_observing);
  add("add_sums", [](Mapping& map) { return map.clock([&] { map.add_all(); }); });
  add("octree", [](Mapping& map) { return map.time_each([&] { map.gp.refresh(); }); });
  add("update", [](Mapping& map) { return map.time_each([&] { map.update(); }); });
  add("query_mean", time_query<host::Need::kMean>);
  add("query_variance", time_query<host::Need::kVariance>);
  add("mesh_one_voxel", time_meshing<1>);
  add("mesh_half_voxel", time_meshing<2>);
  add("encode", time_encoding);
}

}  // namespace gpblox::bench
