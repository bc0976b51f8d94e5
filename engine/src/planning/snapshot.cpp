#include "engine/src/planning/snapshot.hpp"

#include "engine/src/settings.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Float3;

namespace {

// In voxels from an obstacle.

/// This near is occupied from any side, which takes in the scatter of its returns.
constexpr float kSkin = 0.3F;
/// So is this far behind it, so that no walk in steps of a voxel gets through.
constexpr float kThickness = 1.05F;
/// Beyond this, the voxel's own state decides.
constexpr float kVicinity = 1.8F;

/// Whether there is a free voxel within so many steps.
bool reaches_free(host::VoxelReader& voxels, Double3 position, Float3 step, int steps) {
  for (int i = 1; i <= steps; ++i) {
    if (voxels.is_free(nearest_point(position + step.cast<double>() * i))) return true;
  }
  return false;
}

/// For a position within an obstacle's box, which has no direction from it.
Float3 towards_free(host::VoxelReader& voxels, Double3 position, bool planar) {
  Float3 sum{};
  for_each_in_box(kernels::splat(-1), kernels::splat(1), [&](kernels::Int3 step) {
    if (reaches_free(voxels, position, step.cast<float>(), 2) && !(planar && step.z != 0))
      sum = sum + step.cast<float>();
  });
  return dot(sum, sum) > 0 ? sum * (1 / length_of(sum)) : Float3{1, 0, 0};
}

}  // namespace

Snapshot::Snapshot(host::ObstacleTree tree, const Config& config)
    : tree_(std::move(tree)),
      voxel_m_(config.voxel_size_m),
      planar_(config.dimensions == 2),
      calibration_(calibration_of(config)) {}

Snapshot::Verdict Snapshot::judge(host::VoxelReader& voxels, Double3 position,
                                  const std::optional<host::NearestObstacle>& nearest) const {
  const host::Chunk::Masks here = voxels.at(nearest_point(position));
  const float distance = nearest ? length_of(nearest->bearing.offset) : HUGE_VALF;
  if (distance > kSkin && here.free() != 0) return {Occupancy::kFree, false};
  if (distance > kVicinity)
    return {here.live != 0 ? Occupancy::kOccupied : Occupancy::kUnknown, false};

  const auto& [offset, height] = nearest->bearing;
  const host::Facet& facet = nearest->obstacle.facet;
  const bool is_behind =
      here.free() == 0 &&
      (facet.exists()
           ? height < 0
           : distance > 0 && !reaches_free(voxels, position, offset * (1 / distance), 2));
  if (distance <= kSkin || (is_behind && distance <= kThickness))
    return {Occupancy::kOccupied, is_behind};

  // Rays vouch for no voxel that touches a surface, but a plane does for the space between them.
  // A sheet has nothing occupied behind it, so it takes up its whole voxel.
  const Float3 normal = facet.normal();
  const bool faces_free =
      height > 0.9F * distance && here.hidden == 0 && reaches_free(voxels, position, normal, 3);
  if (here.live == 0) return {faces_free ? Occupancy::kFree : Occupancy::kUnknown, false};
  const bool is_solid =
      faces_free && !reaches_free(voxels, position - offset.cast<double>(), normal * -1.0F, 3);
  return {is_solid ? Occupancy::kFree : Occupancy::kOccupied, is_behind};
}

Occupancy Snapshot::occupancy(Double3 position) const {
  if (!is_on_grid(position)) return Occupancy::kUnknown;
  host::VoxelReader voxels(tree_);
  return judge(voxels, position, nearest_obstacle(tree_, position, kVicinity + 0.1F)).occupancy;
}

Clearance Snapshot::clearance(Double3 position) const {
  if (!is_on_grid(position)) return {NAN, 0, Eigen::Vector3f::Zero(), Occupancy::kUnknown};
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
  const auto [occupancy, is_behind] = judge(voxels, position, nearest);
  if (!nearest) return {HUGE_VALF, 0, Eigen::Vector3f::Zero(), occupancy};

  const float side = is_behind ? -1 : 1;
  const float distance = length_of(nearest->bearing.offset);
  Float3 gradient = nearest->obstacle.facet.normal();
  if (distance > 1e-3F) {
    gradient = nearest->bearing.offset * (side / distance);
  } else if (!nearest->obstacle.facet.exists()) {
    gradient = towards_free(voxels, position, planar_);
  }
  return {side * distance * calibration_.voxel_m,
          in_m2(nearest->obstacle.variance.value() + calibration_.floor, calibration_),
          {gradient.x, gradient.y, gradient.z},
          occupancy};
}

}  // namespace gpblox
