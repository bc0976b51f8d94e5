// From the public Config to what host/ and kernels/ take.
#pragma once

#include "gpblox/config.hpp"
#include "gpblox/query.hpp"
#include "host/exec/executor.hpp"

namespace gpblox {

/// Throws InputError for the first field that is out of range.
void validate(const Config& config);

/// Throws InputError for the first saved setting that differs.
void require_same_model(const Config& ours, const Config& theirs);

kernels::Model model_of(const Config& config);
kernels::Calibration calibration_of(const Config& config, float view_error);
host::GpSettings gp_settings_of(const Config& config);
host::ExecutorSettings executor_settings_of(const Config& config);

/// How many threads a map uses.
int threads_of(const Execution& execution);

/// A memory budget in bytes, by what it is for. All are 0 without a budget.
struct MemoryShares {
  explicit MemoryShares(const Execution& execution);

  std::size_t sums;  ///< With their GPs and matrices.
  std::size_t matrices;
  std::size_t obstacles;
};

inline host::Need need_of(const QueryOptions& options) {
  return options.variance ? host::Need::kVariance : host::Need::kMean;
}

inline kernels::Positions positions_of(const Points& points_m, const Config& config) {
  return {points_m.begin(),        points_m.size(),       sizeof(Eigen::Vector3d), false, false,
          1 / config.voxel_size_m, config.dimensions == 2};
}

}  // namespace gpblox
