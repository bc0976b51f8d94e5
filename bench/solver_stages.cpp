// The CPU's solver alone, on leaves whose points have been gathered.
#include "bench/stages.hpp"
#include "kernels/cpu/solver.hpp"

namespace gpblox::bench {
namespace {

using kernels::Moment;

template <Moment kMoment>
void time_solve(benchmark::State& state, const Workload& work) {
  kernels::cpu::Solver solver(work.model);
  const auto solve_all = [&] {
    for (const Leaves& leaves : work.updates) solver.solve(leaves.view(), kMoment);
  };
  repeat(state, solve_all);
  state.counters["leaves"] = per_second(work.updated_leaves);
  state.counters["flops"] = per_second(work.cholesky_flops);
}

/// With one point of each leaf changed.
void time_update(benchmark::State& state, const Workload& work) {
  kernels::cpu::Solver solver(work.model);
  Leaves leaves = work.updates.back();
  solver.update(leaves.view());
  float factor = 2;
  const auto update = [&] {
    factor = 1 / factor;
    for (kernels::LeafJob& leaf : leaves.jobs) {
      leaf.kept = leaf.size;
      leaves.points[leaf.first].noise *= factor;
    }
    solver.update(leaves.view());
  };
  repeat(state, update);
  state.counters["leaves"] = per_second(static_cast<double>(leaves.jobs.size()));
}

template <Moment kMoment>
void time_predict(benchmark::State& state, const Workload& work) {
  kernels::cpu::Solver solver(work.model);
  solver.solve(work.map.view(), kMoment);
  std::vector<kernels::Prediction> answers(work.probes.size());
  const auto predict = [&] { solver.predict(work.probes, kMoment, answers.data()); };
  repeat(state, predict);
  state.counters["queries"] = per_second(static_cast<double>(answers.size()));
}

}  // namespace

void add_solver_stages(const Workload& work, const std::string& name, int threads) {
  const auto add = [&](const char* stage, auto* run) {
    add_case(
        name + '/' + stage, [&work, run](auto& state) { run(state, work); }, threads);
  };
  add("solve", time_solve<Moment::kMean>);
  add("solve_keeping_factors", time_solve<Moment::kVariance>);
  add("update", time_update);
  add("predict_mean", time_predict<Moment::kMean>);
  add("predict_variance", time_predict<Moment::kVariance>);
}

}  // namespace gpblox::bench
