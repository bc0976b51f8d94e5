#pragma once

#include <optional>
#include <string>

#include "gpblox/batch.hpp"
#include "host/obstacles/block.hpp"

namespace gpblox {

/// One sampled frame.
struct FrameData {
  double voxel_size_m = 0;
  int dimensions = 0;
  ReturnCounts returns;
  kernels::Statistics statistics;
  std::shared_ptr<const kernels::Sight> sight;
  std::optional<host::Time> time;  ///< Its stamp, by the clock of its source.
  std::string source;
  /// Of some of its returns, so that it is known again at another pose.
  std::uint64_t fingerprint = 0;
  /// The product of the factors that it was scaled by; negative for an inverse.
  double frames = 1;
};

struct Batch::Data : FrameData {};

}  // namespace gpblox
