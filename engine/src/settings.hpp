// From the public Config to what host/ and kernels/ take.
#pragma once

#include "gpblox/config.hpp"
#include "host/map.hpp"
#include "kernels/backend.hpp"

namespace gpblox {

/// Throws InputError for the first field that is out of range.
void validate(const Config& config);

/// Throws InputError for the first saved setting that differs.
void require_same_model(const Config& ours, const Config& theirs);

kernels::Model model_of(const Config& config);
kernels::Calibration calibration_of(const Config& config);
host::MapSettings map_settings_of(const Config& config);

}  // namespace gpblox
