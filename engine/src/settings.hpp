// From the public Config to what host/ and kernels/ take.
#pragma once

#include "gpblox/config.hpp"
#include "gpblox/query.hpp"
#include "host/map.hpp"
#include "kernels/backend.hpp"

namespace gpblox {

/// Throws InputError for the first field that is out of range.
void validate(const Config& config);

/// Throws InputError for the first saved setting that differs.
void require_same_model(const Config& ours, const Config& theirs);

kernels::Model model_of(const Config& config);
kernels::Calibration calibration_of(const Config& config, float view_error);
host::MapSettings map_settings_of(const Config& config);

inline kernels::Moment moment_of(const QueryOptions& options) {
  return options.variance ? kernels::Moment::kVariance : kernels::Moment::kMean;
}

inline kernels::Positions positions_of(const Points& points_m, const Config& config) {
  return {points_m.begin(),        points_m.size(),       sizeof(Eigen::Vector3d), false, false,
          1 / config.voxel_size_m, config.dimensions == 2};
}

}  // namespace gpblox
