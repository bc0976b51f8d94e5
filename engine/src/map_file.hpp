// The .gpb file; see docs/formats.md.
#pragma once

#include <string>
#include <string_view>

#include "gpblox/config.hpp"
#include "kernels/statistics.hpp"

namespace gpblox {

struct MapContents {
  Config config;
  kernels::Statistics statistics;
};

std::string encode_map(const MapContents& map);

/// Throws host::Malformed.
MapContents decode_map(std::string_view bytes);

}  // namespace gpblox
