// One benchmark per stage.
#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <string>

#include "bench/report.hpp"
#include "bench/workload.hpp"

namespace gpblox::bench {

using Clock = std::function<double(const Call&)>;

/// Times `call` again and again, after once letting its buffers grow.
inline void repeat(benchmark::State& state, const Call& call, const Clock& clock = wall_seconds) {
  call();
  while (state.KeepRunning()) state.SetIterationTime(clock(call));
}

inline benchmark::Counter per_second(double per_iteration) {
  return {per_iteration, benchmark::Counter::kIsIterationInvariantRate};
}

/// `run` reports the time of each iteration, and has so many threads.
void add_case(const std::string& name, const std::function<void(benchmark::State&)>& run,
              int threads = 1);

/// An executor, and a clock for calls to it.
struct Rig {
  std::string name;
  std::function<std::unique_ptr<host::Executor>()> make;
  Clock clock = wall_seconds;
  int threads = 1;
};

// The workload must outlive the cases.
void add_executor_stages(const Workload& work, const Rig& rig);
void add_solver_stages(const Workload& work, const std::string& name, int threads);
void add_cuda_stages(const Workload& work);
void add_yardsticks(const Workload& work);

}  // namespace gpblox::bench
