#pragma once

#include <vector>

#include "gpblox/mapper.hpp"

namespace gpblox::apps {

/// The paper's measure of how far a robot's map is from the central one.
struct Divergence {
  double mean_m = 0;
  double variance_m2 = 0;
};

/// Mean absolute differences over the points that `central` knows. Where `answers` does not, the
/// robot's prior stands in.
inline Divergence divergence(const std::vector<Answer>& answers, const std::vector<Answer>& central,
                             const Config& config) {
  const double prior_m = config.prior_mean_voxels * config.voxel_size_m;
  const double prior_m2 = std::pow(config.prior_deviation_voxels * config.voxel_size_m, 2);
  Divergence sum;
  double count = 0;
  for (std::size_t i = 0; i < central.size(); ++i) {
    if (!central[i].known()) continue;
    sum.mean_m +=
        std::abs((answers[i].known() ? answers[i].distance_m : prior_m) - central[i].distance_m);
    sum.variance_m2 +=
        std::abs((answers[i].known() ? answers[i].variance_m2 : prior_m2) - central[i].variance_m2);
    ++count;
  }
  return {sum.mean_m / std::max(count, 1.0), sum.variance_m2 / std::max(count, 1.0)};
}

}  // namespace gpblox::apps
