#include "engine/src/map/snapshot.hpp"

#include "engine/src/settings.hpp"

namespace gpblox {

using kernels::Double3;

Snapshot::Snapshot(host::ObstacleTree tree, std::shared_ptr<const Fixtures> fixtures,
                   Trajectory trajectory, const Config& config, float view_error)
    : tree_(std::move(tree)),
      fixtures_(std::move(fixtures)),
      trajectory_(std::move(trajectory)),
      voxel_m_(config.voxel_size_m),
      planar_(config.dimensions == 2),
      calibration_(calibration_of(config, view_error)) {}

kernels::ClearanceRules Snapshot::rules(const ClearanceOptions& options) const {
  const std::vector<kernels::Primitive>& all = fixtures_->primitives();
  return {calibration_, options.is_signed, all.data(), static_cast<int>(all.size())};
}

Occupancy Snapshot::occupancy(Double3 position) const {
  if (!is_on_grid(position)) return Occupancy::kUnknown;
  for (const kernels::Primitive& fixture : fixtures_->primitives()) {
    if (fixture.distance_to(position).value <= kernels::kFixtureSkin) return Occupancy::kOccupied;
  }
  host::VoxelReader voxels(tree_);
  const auto nearest = nearest_obstacle(tree_, position, kernels::kVicinity + 0.1F);
  return static_cast<Occupancy>(judge(voxels, position, nearest ? &*nearest : nullptr).space);
}

}  // namespace gpblox
