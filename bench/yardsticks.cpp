// What the CPU back end is measured against: Eigen, and the processor's limit.
#include "bench/eigen_gp.hpp"
#include "bench/fma_rates.hpp"
#include "bench/stages.hpp"
#include "kernels/cpu/solver.hpp"

namespace gpblox::bench {
namespace {

using kernels::Moment;

void time_eigen_solve(benchmark::State& state, const Workload& work) {
  EigenGp gp(work.model);
  repeat(state, [&] {
    for (const Leaves& leaves : work.updates) gp.solve(leaves.view(), Moment::kMean);
  });
  state.counters["leaves"] = per_second(work.updated_leaves);
  state.counters["flops"] = per_second(work.cholesky_flops);
}

template <Moment kMoment>
void time_eigen_predict(benchmark::State& state, const Workload& work) {
  EigenGp gp(work.model);
  gp.solve(work.map.view(), kMoment);
  std::vector<kernels::Prediction> theirs(work.probes.size());
  repeat(state, [&] { gp.predict(work.probes, kMoment, theirs.data()); });
  state.counters["queries"] = per_second(static_cast<double>(theirs.size()));

  kernels::cpu::Solver solver(work.model);
  solver.solve(work.map.view(), kMoment);
  std::vector<kernels::Prediction> ours(theirs.size());
  solver.predict(work.probes, kMoment, ours.data());
  const auto agree = [](const kernels::Prediction& a, const kernels::Prediction& b) {
    return std::abs(a.mean - b.mean) + sum_of(abs(a.gradient - b.gradient)) < 0.05F &&
           (kMoment == Moment::kMean || std::abs(a.variance - b.variance) < 0.001F);
  };
  if (!std::equal(ours.begin(), ours.end(), theirs.begin(), agree))
    throw std::logic_error("the Eigen baseline and the back end disagree");
}

void time_peak(benchmark::State& state, const Workload& /*work*/) {
  double flops = 0;
  repeat(state, [&] { flops = run_fma_loop(); });
  state.counters["flops"] = per_second(flops);
}

/// Padding is timed, but its flops are not counted.
void time_factor(benchmark::State& state, const Workload& work) {
  while (state.KeepRunning()) {
    double seconds = 0;
    for (const Leaves& leaves : work.updates) seconds += time_factorisation(leaves, work.model);
    state.SetIterationTime(seconds);
  }
  state.counters["flops"] = per_second(work.cholesky_flops);
}

}  // namespace

void add_yardsticks(const Workload& work) {
  const auto add = [&](const char* name, auto* run) {
    add_case(name, [&work, run](benchmark::State& state) { run(state, work); });
  };
  add("eigen/solve", time_eigen_solve);
  add("eigen/predict_mean", time_eigen_predict<Moment::kMean>);
  add("eigen/predict_variance", time_eigen_predict<Moment::kVariance>);
  add("cpu/factor", time_factor);
  add("cpu/fma_peak", time_peak);
}

}  // namespace gpblox::bench
