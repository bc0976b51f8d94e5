// Real work for the stage benchmarks: a recording, and the leaves that it gives.
#pragma once

#include <vector>

#include "apps/datasets/recording.hpp"
#include "host/exec/executor.hpp"

namespace gpblox::bench {

/// Leaves in slots 0, 1, 2, ...
struct Leaves {
  std::vector<kernels::LeafJob> jobs;
  std::vector<kernels::TrainingPoint> points;

  kernels::LeafJobs view() const { return {jobs, points}; }
};

struct Workload {
  Workload(const apps::Recording& recording, const Config& wanted);

  Config config;
  kernels::Model model;
  /// Without colour.
  std::vector<apps::Frame> frames;
  /// What each of about ten frames makes dirty, and the totals of those.
  std::vector<Leaves> updates;
  double updated_leaves = 0;
  double cholesky_flops = 0;
  /// The whole map, and probes near its surfaces in random order.
  Leaves map;
  std::vector<kernels::Probe> probes;
  std::vector<kernels::Double3> positions;  ///< Of the probes.
};

kernels::Statistics sample(const apps::Frame& frame, const Config& config,
                           host::Executor& executor);

}  // namespace gpblox::bench
