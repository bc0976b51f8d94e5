#pragma once

#include "gpblox/config.hpp"
#include "gpblox/query.hpp"
#include "host/obstacles/nearest.hpp"
#include "kernels/obstacles/verdict.hpp"

namespace gpblox {

inline Clearance as_clearance(const kernels::ClearanceReading& reading) {
  static_assert(static_cast<Occupancy>(kernels::Space::kFree) == Occupancy::kFree &&
                static_cast<Occupancy>(kernels::Space::kOccupied) == Occupancy::kOccupied);
  const auto [x, y, z] = reading.gradient;
  return {reading.distance, reading.variance, {x, y, z}, static_cast<Occupancy>(reading.space)};
}

/// The obstacle layer between two batches. It answers any number of threads, and takes no lock.
class Snapshot {
 public:
  Snapshot(host::ObstacleTree tree, const Config& config, float view_error);

  const kernels::Calibration& calibration() const { return calibration_; }

  /// These take positions in voxels.
  Occupancy occupancy(kernels::Double3 position) const;
  Clearance clearance(kernels::Double3 position) const;
  /// For positions[i] with each i in `order`, which should keep neighbours together.
  void clearances(const kernels::Double3* positions, kernels::Span<const std::uint32_t> order,
                  Clearance* out) const;

  kernels::Double3 in_voxels(const Eigen::Vector3d& point_m) const {
    return kernels::Double3{point_m.x(), point_m.y(), planar_ ? 0 : point_m.z()} * (1 / voxel_m_);
  }

  const host::ObstacleTree& tree() const { return tree_; }
  double voxel_m() const { return voxel_m_; }
  bool is_planar() const { return planar_; }

 private:
  Clearance clearance(host::VoxelReader& voxels, kernels::Double3 position,
                      const std::optional<host::NearestObstacle>& nearest) const;

  host::ObstacleTree tree_;
  double voxel_m_;
  bool planar_;
  kernels::Calibration calibration_;
};

}  // namespace gpblox
