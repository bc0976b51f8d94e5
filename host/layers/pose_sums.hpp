#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>

#include "host/layers/bytes.hpp"
#include "kernels/sight/lens.hpp"

namespace gpblox::host {

/// Integer sums over the poses of a map's frames, which tell which way is up. Like the statistics,
/// they add in any order and come out again exactly.
class PoseSums {
 public:
  PoseSums() = default;
  explicit PoseSums(const kernels::Lens& lens);

  /// Adds so many times another; a negative number takes it away.
  void add(const PoseSums& other, std::int64_t times);

  /// As if each pose had been turned, and then shifted by so many voxels.
  PoseSums moved(const Eigen::Matrix3d& turn, const Eigen::Vector3d& shift) const;

  /// These two are empty without frames. `up` is one of the world's axes unless the poses clearly
  /// say otherwise.
  std::optional<Eigen::Vector3d> up() const;
  std::optional<Eigen::Vector3d> mean_position_voxels() const;

  void encode(ByteWriter& out) const;
  static PoseSums decode(ByteReader& in);

 private:
  Eigen::Matrix3d rights() const;

  /// The count of frames; three sums each for the position and for the sensor's own up; and the
  /// upper triangle of Σ r·rᵀ, for the direction r to its right.
  std::array<std::int64_t, 13> sums_{};
};

}  // namespace gpblox::host
