#pragma once

#include <vector>

#include "host/layers/bytes.hpp"
#include "host/obstacles/block.hpp"
#include "kernels/span.hpp"

namespace gpblox::host {

/// See docs/formats.md.
void encode(kernels::Span<const ObstacleBlock> blocks, ByteWriter& out);

/// Throws Malformed.
/// `version` is that of the map or the state that holds them.
std::vector<ObstacleBlock> decode_obstacles(ByteReader& in, std::uint32_t version);

/// Reads the step from one time to the next. Throws Malformed if that is out of range.
Time decode_time(ByteReader& in, Time previous = 0);

}  // namespace gpblox::host
