// Statistics written by hand.
#pragma once

#include "host/exec/executor.hpp"
#include "tests/support/leaves.hpp"

namespace gpblox::test {

inline void add_observation(kernels::BlockList<kernels::Moments>& list, kernels::Int3 point,
                            float weight, float distance) {
  list.blocks.push_back({block_of(point), kernels::only(bit_of(point))});
  list.cells.push_back(moments_of(kernels::quantize(weight, distance)));
}

constexpr host::ObservationModel kObservations{kMatern.mean, 0.01F, 0, 1.5F, 0, 1};
constexpr host::LayerSettings kLayer{kObservations, {200, 1.5}};

/// Layers and their GPs on an executor, without a Mapper.
struct BareMap {
  explicit BareMap(std::shared_ptr<host::Executor> shared,
                   const host::LayerSettings& layer = kLayer)
      : executor(std::move(shared)), gp({layer, layer}, layers, executor->scheduler()) {}

  void add(const kernels::Statistics& batch) { executor->add_sums(batch, layers, gp); }
  void update() { scheduler().solve_all(gp.geometry()); }
  host::Scheduler& scheduler() const { return executor->scheduler(); }

  std::vector<kernels::Prediction> predict(const std::vector<kernels::Double3>& positions,
                                           host::Need need) {
    std::vector<kernels::Prediction> answers(positions.size());
    executor->query(gp.geometry(), kernels::Positions::of(positions), need, answers.data());
    return answers;
  }

  std::shared_ptr<host::Executor> executor;
  host::Layers layers;
  host::GpCache gp;
};

}  // namespace gpblox::test
