#include "engine/src/planning/snapshot.hpp"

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

Clearance Snapshot::clearance(Double3 position) const {
  if (!is_on_grid(position)) return as_clearance(kernels::ClearanceReading::off_the_grid());
  host::VoxelReader voxels(tree_);
  return clearance(voxels, position, nearest_obstacle(tree_, position));
}

void Snapshot::clearances(const Double3* positions, kernels::Span<const std::uint32_t> order,
                          Clearance* out) const {
  constexpr std::size_t kRun = 256;
  host::VoxelReader voxels(tree_);
  std::array<Double3, kRun> some;
  std::array<std::optional<host::NearestObstacle>, kRun> nearest;
  for_each_run(order, kRun, [&](kernels::Span<const std::uint32_t> run) {
    for (const std::uint32_t i : run) __builtin_prefetch(positions + i);
    std::size_t count = 0;
    for (const std::uint32_t i : run) {
      __builtin_prefetch(out + i, 1);
      some[count] = positions[i];
      count += is_on_grid(positions[i]) ? 1 : 0;
    }
    nearest_obstacles(tree_, {some.data(), count}, nearest.data());
    count = 0;
    for (const std::uint32_t i : run)
      out[i] = is_on_grid(positions[i]) ? clearance(voxels, positions[i], nearest[count++])
                                        : clearance(positions[i]);
  });
}

Clearance Snapshot::clearance(host::VoxelReader& voxels, Double3 position,
                              const std::optional<host::NearestObstacle>& nearest) const {
  return as_clearance(
      clearance_of(voxels, position, nearest ? &*nearest : nullptr, calibration_, planar_));
}

}  // namespace gpblox
