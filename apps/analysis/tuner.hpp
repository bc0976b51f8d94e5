#pragma once

#include <vector>

#include "apps/analysis/honesty.hpp"
#include "gpblox/mapper.hpp"

namespace gpblox::apps {

/// Frames that are sampled once and then mapped under many settings.
struct TuningData {
  /// The earlier and the later frames. Alternate ones would share their poses' errors.
  std::vector<Batch> first, second;
  /// Returns of other frames, where the true distance is zero but for the sensor's noise.
  std::vector<Eigen::Vector3d> held_out;
};

struct Tuning {
  Config config;
  /// Mean distance at the held-out returns, plus the error that the slope there makes over a
  /// quarter of a voxel. It is capped at a voxel, which an unknown one counts as.
  double error_before_m, error_after_m;
  /// Of the two sets' maps about their difference.
  Honesty honesty_before, honesty_after;
};

/// Fits the kernel and noise to the held-out returns, then scales the variance until the two sets
/// agree as often as they should. Throws InputError if they do not overlap.
Tuning tune(const TuningData& data, const Config& start);

}  // namespace gpblox::apps
