// Times each stage on a recording, by default the demo room.
#include "bench/stages.hpp"

#include <tbb/task_arena.h>

#include "apps/sim/demo_room.hpp"

namespace gpblox::bench {

void add_case(const std::string& name, const std::function<void(benchmark::State&)>& run,
              int threads) {
  const auto in_arena = [=](benchmark::State& state) {
    tbb::task_arena(threads).execute([&] { run(state); });
  };
  benchmark::RegisterBenchmark(name.c_str(), in_arena)
      ->UseManualTime()
      ->Unit(benchmark::kMillisecond);
}

namespace {

void run_stages(const apps::Recording& recording, double voxel_m) {
  Config config;
  config.voxel_size_m = voxel_m;
  config.dimensions = recording.dimensions();
  const Workload work(recording, config);
  for (const int threads : {1, 2}) {
    const std::string name = threads == 1 ? "cpu" : "cpu_two_threads";
    const auto make = [&] { return host::make_cpu_executor({work.model}); };
    add_executor_stages(work, {name, make, wall_seconds, threads});
    add_solver_stages(work, name, threads);
  }
#if defined(GPBLOX_HAS_CUDA)
  add_cuda_stages(work);
#endif
  add_case("host/decode", [&](benchmark::State& state) {
    repeat(state, [&] {
      for (std::size_t i = 0; i < recording.size(); ++i) recording.load(i);
    });
  });
  add_yardsticks(work);
  benchmark::RunSpecifiedBenchmarks();
}

}  // namespace
}  // namespace gpblox::bench

int main(int argc, char** argv) {
  using namespace gpblox;
  return bench::status_of([&] {
    benchmark::Initialize(&argc, argv);
    if (argc > 3 || (argc > 1 && argv[argc - 1][0] == '-'))
      throw std::invalid_argument("usage: gpblox_stages [INPUT [VOXEL]] [--benchmark_...]");
    const auto recording =
        argc > 1 ? apps::open_recording(argv[1], {}) : apps::demo_recording(20, {});
    bench::run_stages(*recording, argc > 2 ? std::stod(argv[2]) : Config().voxel_size_m);
  });
}
