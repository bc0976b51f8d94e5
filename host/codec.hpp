#pragma once

#include <string>

#include "host/bytes.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::host {

/// Writes statistics whose blocks are in canonical order; see docs/formats.md.
void encode(const kernels::Statistics& statistics, ByteWriter& out);

/// Throws Malformed.
kernels::Statistics decode_statistics(ByteReader& in);

/// A 128-bit hash, in hex, of statistics whose blocks are in canonical order.
std::string digest(const kernels::Statistics& statistics);

}  // namespace gpblox::host
