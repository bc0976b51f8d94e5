#pragma once

#include <memory>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::bench {

/// The same GP as a careful user of Eigen would write it: in floats, one leaf and one query at a
/// time, with K from the table, vectorised kernels and no allocation. It is built for this machine.
class EigenGp {
 public:
  explicit EigenGp(const kernels::Model& model);
  ~EigenGp();

  void solve(const kernels::LeafJobs& jobs, kernels::Moment moment);
  /// Gives the mean, the gradient and, if asked, the variance.
  void predict(kernels::Span<const kernels::Probe> probes, kernels::Moment moment,
               kernels::Prediction* out);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace gpblox::bench
