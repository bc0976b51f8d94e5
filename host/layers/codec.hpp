#pragma once

#include <string>

#include "host/layers/bytes.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::host {

/// A block's key as a step from the one before, which it then replaces.
void encode_key(kernels::Int3 key, kernels::Int3& previous, ByteWriter& out);
/// Throws Malformed.
kernels::Int3 decode_key(kernels::Int3 previous, ByteReader& in);

/// Writes statistics whose blocks are in canonical order; see docs/formats.md.
void encode(const kernels::Statistics& statistics, ByteWriter& out);

/// Throws Malformed.
kernels::Statistics decode_statistics(ByteReader& in);

/// A 128-bit hash of a sequence of bytes, or of statistics with their blocks in canonical order.
class Digest {
 public:
  void add(const kernels::Statistics& statistics);
  void add(std::string_view bytes);
  std::string hex() const;

 private:
  std::uint64_t high_ = 0;
  std::uint64_t low_ = 0;
};

}  // namespace gpblox::host
