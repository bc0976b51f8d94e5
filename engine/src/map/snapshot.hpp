#pragma once

#include "engine/src/map/fixtures.hpp"
#include "engine/src/map/trajectory.hpp"
#include "gpblox/config.hpp"
#include "gpblox/query.hpp"
#include "host/obstacles/nearest.hpp"
#include "kernels/obstacles/verdict.hpp"

namespace gpblox {

/// All that a planner is told of, between two batches. It answers any number of threads, and takes
/// no lock.
class Snapshot {
 public:
  Snapshot(host::ObstacleTree tree, std::shared_ptr<const Fixtures> fixtures, Trajectory trajectory,
           const Config& config, float view_error);

  /// They point into this snapshot.
  kernels::ClearanceRules rules(const ClearanceOptions& options) const;

  /// At a position in voxels.
  Occupancy occupancy(kernels::Double3 position) const;

  kernels::Double3 in_voxels(const Eigen::Vector3d& point_m) const {
    return kernels::Double3{point_m.x(), point_m.y(), planar_ ? 0 : point_m.z()} * (1 / voxel_m_);
  }

  const host::ObstacleTree& tree() const { return tree_; }
  const Fixtures& fixtures() const { return *fixtures_; }
  const Trajectory& trajectory() const { return trajectory_; }
  double voxel_m() const { return voxel_m_; }
  bool is_planar() const { return planar_; }

 private:
  host::ObstacleTree tree_;
  std::shared_ptr<const Fixtures> fixtures_;
  Trajectory trajectory_;
  double voxel_m_;
  bool planar_;
  kernels::Calibration calibration_;
};

}  // namespace gpblox
