#pragma once

#include <Eigen/Geometry>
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
  /// As a 4 × 4 matrix, column by column.
  std::array<double, 16> world_from_sensor{};

  Eigen::Isometry3d pose() const {
    return Eigen::Isometry3d(Eigen::Matrix4d(world_from_sensor.data()));
  }
};

struct Batch::Data : FrameData {};

}  // namespace gpblox
