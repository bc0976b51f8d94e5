// One benchmark per stage, for any back end.
#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <string>

#include "bench/workload.hpp"

namespace gpblox::bench {

/// A back end, and a clock for calls to it.
struct Rig {
  std::function<std::unique_ptr<kernels::Backend>()> make;
  std::function<double(const std::function<void()>&)> seconds_of;

  void time(benchmark::State& state, const std::function<void()>& call) const {
    call();  // Lets buffers grow.
    while (state.KeepRunning()) state.SetIterationTime(seconds_of(call));
  }
};

inline benchmark::Counter per_second(double per_iteration) {
  return {per_iteration, benchmark::Counter::kIsIterationInvariantRate};
}

inline void time_sample(benchmark::State& state, const Rig& rig) {
  const auto backend = rig.make();
  const Workload& work = workload();
  std::size_t frame = 0;
  rig.time(state, [&] {
    kernels::Statistics batch;
    backend->sample(work.jobs[frame++ % work.jobs.size()], batch);
  });
}

template <kernels::Moment kMoment>
void time_solve(benchmark::State& state, const Rig& rig) {
  const auto backend = rig.make();
  const Workload& work = workload();
  rig.time(state, [&] { backend->solve({work.leaves, work.points}, kMoment); });
  state.counters["leaves"] = per_second(static_cast<double>(work.leaves.size()));
  state.counters["flops"] = per_second(work.cholesky_flops);
}

/// With one point of each leaf changed.
inline void time_update(benchmark::State& state, const Rig& rig) {
  const auto backend = rig.make();
  auto leaves = workload().leaves;
  auto points = workload().points;
  backend->update({leaves, points});
  float factor = 2;
  rig.time(state, [&] {
    factor = 1 / factor;
    for (kernels::LeafJob& leaf : leaves) {
      leaf.kept = leaf.size;
      points[leaf.first].noise *= factor;
    }
    backend->update({leaves, points});
  });
  state.counters["leaves"] = per_second(static_cast<double>(leaves.size()));
}

template <kernels::Moment kMoment>
void time_predict(benchmark::State& state, const Rig& rig) {
  const auto backend = rig.make();
  const Workload& work = workload();
  backend->solve({work.leaves, work.points}, kMoment);
  std::vector<kernels::Prediction> answers(work.probes.size());
  rig.time(state, [&] { backend->predict(work.probes, kMoment, answers.data()); });
  state.counters["queries"] = per_second(static_cast<double>(answers.size()));
}

inline void add_case(const std::string& name, void (*run)(benchmark::State&, const Rig&),
                     const Rig& rig) {
  benchmark::RegisterBenchmark(name.c_str(), run, rig)
      ->UseManualTime()
      ->Unit(benchmark::kMillisecond);
}

inline void add_stages(const std::string& prefix, const Rig& rig) {
  add_case(prefix + "/sample", time_sample, rig);
  add_case(prefix + "/solve", time_solve<kernels::Moment::kMean>, rig);
  add_case(prefix + "/solve_keeping_factors", time_solve<kernels::Moment::kVariance>, rig);
  add_case(prefix + "/update", time_update, rig);
  add_case(prefix + "/predict_mean", time_predict<kernels::Moment::kMean>, rig);
  add_case(prefix + "/predict_variance", time_predict<kernels::Moment::kVariance>, rig);
}

void add_cuda_stages();

}  // namespace gpblox::bench
