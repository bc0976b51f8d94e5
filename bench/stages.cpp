// Each stage of the CPU back end on one thread.
#include <benchmark/benchmark.h>
#include <tbb/global_control.h>

#include "bench/workload.hpp"

namespace gpblox::bench {
namespace {

using kernels::Moment;

const tbb::global_control kOneThread(tbb::global_control::max_allowed_parallelism, 1);

std::unique_ptr<kernels::Backend> cpu() { return kernels::cpu::make_backend(model_of({})); }

benchmark::Counter per_second(double per_iteration) {
  return {per_iteration, benchmark::Counter::kIsIterationInvariantRate};
}

void sample(benchmark::State& state) {
  const auto backend = cpu();
  const Workload& work = workload();
  kernels::Statistics batch;
  std::size_t frame = 0;
  while (state.KeepRunning()) backend->sample(work.jobs[frame++ % work.jobs.size()], batch);
}

void solve(benchmark::State& state, Moment moment) {
  const auto backend = cpu();
  const Workload& work = workload();
  while (state.KeepRunning()) backend->solve({work.leaves, work.points}, moment);
  state.counters["leaves"] = per_second(static_cast<double>(work.leaves.size()));
  state.counters["flops"] = per_second(work.cholesky_flops);
}

/// With one point of each leaf changed.
void update(benchmark::State& state) {
  const auto backend = cpu();
  auto leaves = workload().leaves;
  auto points = workload().points;
  backend->update({leaves, points});
  for (float factor = 2; state.KeepRunning(); factor = 1 / factor) {
    for (kernels::LeafJob& leaf : leaves) {
      leaf.kept = leaf.size;
      points[leaf.first].noise *= factor;
    }
    backend->update({leaves, points});
  }
  state.counters["leaves"] = per_second(static_cast<double>(leaves.size()));
}

void predict(benchmark::State& state, Moment moment) {
  const auto backend = cpu();
  const Workload& work = workload();
  backend->solve({work.leaves, work.points}, moment);
  std::vector<kernels::Prediction> answers(work.probes.size());
  while (state.KeepRunning()) backend->predict(work.probes, moment, answers);
  state.counters["queries"] = per_second(static_cast<double>(answers.size()));
}

BENCHMARK(sample)->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(solve, weights, Moment::kMean)->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(solve, factors, Moment::kVariance)->Unit(benchmark::kMillisecond);
BENCHMARK(update)->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(predict, mean, Moment::kMean)->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(predict, variance, Moment::kVariance)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace gpblox::bench
