// The stages that a back end runs.
#include "bench/stages.hpp"

namespace gpblox::bench {
namespace {

using kernels::Moment;

void time_sample(benchmark::State& state, const Workload& work, const Rig& rig) {
  const auto backend = rig.make();
  std::size_t frame = 0;
  const auto next_frame = [&] {
    kernels::Statistics batch;
    sample(work.frames[frame++ % work.frames.size()], work.config, *backend, batch);
  };
  repeat(state, next_frame, rig.clock);
}

template <Moment kMoment>
void time_solve(benchmark::State& state, const Workload& work, const Rig& rig) {
  const auto backend = rig.make();
  const auto solve_all = [&] {
    for (const Leaves& leaves : work.updates) backend->solve(leaves.view(), kMoment);
  };
  repeat(state, solve_all, rig.clock);
  state.counters["leaves"] = per_second(work.updated_leaves);
  state.counters["flops"] = per_second(work.cholesky_flops);
}

/// With one point of each leaf changed.
void time_update(benchmark::State& state, const Workload& work, const Rig& rig) {
  const auto backend = rig.make();
  Leaves leaves = work.updates.back();
  backend->update(leaves.view());
  float factor = 2;
  const auto update = [&] {
    factor = 1 / factor;
    for (kernels::LeafJob& leaf : leaves.jobs) {
      leaf.kept = leaf.size;
      leaves.points[leaf.first].noise *= factor;
    }
    backend->update(leaves.view());
  };
  repeat(state, update, rig.clock);
  state.counters["leaves"] = per_second(static_cast<double>(leaves.jobs.size()));
}

template <Moment kMoment>
void time_predict(benchmark::State& state, const Workload& work, const Rig& rig) {
  const auto backend = rig.make();
  backend->solve(work.map.view(), kMoment);
  std::vector<kernels::Prediction> answers(work.probes.size());
  const auto predict = [&] { backend->predict(work.probes, kMoment, answers.data()); };
  repeat(state, predict, rig.clock);
  state.counters["queries"] = per_second(static_cast<double>(answers.size()));
}

}  // namespace

void add_backend_stages(const Workload& work, const Rig& rig) {
  const auto add = [&](const char* stage, auto* run) {
    add_case(
        rig.name + '/' + stage, [&work, rig, run](auto& state) { run(state, work, rig); },
        rig.threads);
  };
  add("sample", time_sample);
  add("solve", time_solve<Moment::kMean>);
  add("solve_keeping_factors", time_solve<Moment::kVariance>);
  add("update", time_update);
  add("predict_mean", time_predict<Moment::kMean>);
  add("predict_variance", time_predict<Moment::kVariance>);
}

}  // namespace gpblox::bench
