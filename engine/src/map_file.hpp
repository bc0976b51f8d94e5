// The .gpb file: settings, then a section per region, so that no one need hold it all; see
// docs/formats.md. Decoders take their part off the front of `bytes`, and throw host::Malformed.
#pragma once

#include <string>
#include <string_view>

#include "gpblox/config.hpp"
#include "kernels/statistics.hpp"

namespace gpblox {

std::string encode_settings(const Config& config);
Config decode_settings(std::string_view& bytes);

/// Takes statistics in canonical order. Empty ones end the file.
std::string encode_region(const kernels::Statistics& statistics);
kernels::Statistics decode_region(std::string_view& bytes);

}  // namespace gpblox
