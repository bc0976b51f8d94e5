#include "engine/src/map/snapshot.hpp"

#include "engine/src/settings.hpp"

namespace gpblox {

using kernels::Double3;

Snapshot::Snapshot(host::ObstacleTree tree, const Config& config, float view_error)
    : tree_(std::move(tree)),
      voxel_m_(config.voxel_size_m),
      planar_(config.dimensions == 2),
      calibration_(calibration_of(config, view_error)) {}

Occupancy Snapshot::occupancy(Double3 position) const {
  if (!is_on_grid(position)) return Occupancy::kUnknown;
  host::VoxelReader voxels(tree_);
  const auto nearest = nearest_obstacle(tree_, position, kernels::kVicinity + 0.1F);
  return static_cast<Occupancy>(judge(voxels, position, nearest ? &*nearest : nullptr).space);
}

}  // namespace gpblox
