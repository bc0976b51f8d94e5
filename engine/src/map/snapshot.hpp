#pragma once

#include "gpblox/config.hpp"
#include "gpblox/query.hpp"
#include "host/obstacles/nearest.hpp"
#include "kernels/obstacles/verdict.hpp"

namespace gpblox {

/// The obstacle layer between two batches. It answers any number of threads, and takes no lock.
class Snapshot {
 public:
  Snapshot(host::ObstacleTree tree, const Config& config, float view_error);

  const kernels::Calibration& calibration() const { return calibration_; }

  /// At a position in voxels.
  Occupancy occupancy(kernels::Double3 position) const;

  kernels::Double3 in_voxels(const Eigen::Vector3d& point_m) const {
    return kernels::Double3{point_m.x(), point_m.y(), planar_ ? 0 : point_m.z()} * (1 / voxel_m_);
  }

  const host::ObstacleTree& tree() const { return tree_; }
  double voxel_m() const { return voxel_m_; }
  bool is_planar() const { return planar_; }

 private:
  host::ObstacleTree tree_;
  double voxel_m_;
  bool planar_;
  kernels::Calibration calibration_;
};

}  // namespace gpblox
