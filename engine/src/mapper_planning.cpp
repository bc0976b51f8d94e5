// The methods of Mapper that answer planners. They read a snapshot, and so wait for no other call.
#include <tbb/parallel_for.h>

#include "engine/src/mapper_state.hpp"
#include "engine/src/planning/costmap.hpp"
#include "engine/src/planning/z_order.hpp"
#include "engine/src/settings.hpp"
#include "host/obstacles/device_copies.hpp"

namespace gpblox {
namespace {

constexpr double kMaxGridSamples = 1 << 27;

/// Fewer points than this are answered on the caller's thread alone.
constexpr std::size_t kPointsPerTask = 128;

/// Fills a vector with `answer(index)`.
template <class Answer>
auto answer_each(tbb::task_arena& arena, std::size_t count, Answer answer) {
  std::vector<decltype(answer(0))> answers(count);
  const auto fill = [&](const tbb::blocked_range<std::size_t>& range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) answers[i] = answer(i);
  };
  const tbb::blocked_range<std::size_t> all(0, count, kPointsPerTask);
  if (all.is_divisible()) {
    arena.execute([&] { tbb::parallel_for(all, fill); });
  } else {
    fill(all);
  }
  return answers;
}

/// So many points are put in order at a time.
constexpr std::size_t kPointsPerSort = 1 << 20;

/// At `point_m(index)`, for each index below `count`.
template <class PointAt>
std::vector<Clearance> clearances_at(const Snapshot& now, tbb::task_arena& arena, std::size_t count,
                                     PointAt point_m) {
  if (count <= kPointsPerTask)
    return answer_each(arena, count,
                       [&](std::size_t i) { return now.clearance(now.in_voxels(point_m(i))); });
  std::vector<Clearance> answers(count);
  host::RawVector<kernels::Double3> positions;
  arena.execute([&] {
    for (std::size_t first = 0; first < count; first += kPointsPerSort) {
      positions.resize(std::min(kPointsPerSort, count - first));
      host::for_each_index(positions.size(), [&](std::size_t i) {
        positions[i] = now.in_voxels(point_m(first + i));
      });
      const std::vector<std::uint32_t> order = z_order(positions);
      tbb::parallel_for(tbb::blocked_range<std::size_t>(0, order.size(), kPointsPerTask),
                        [&](auto range) {
                          now.clearances(positions.data(), {&order[range.begin()], range.size()},
                                         &answers[first]);
                        });
    }
  });
  return answers;
}

std::vector<Clearance> clearances_on(kernels::ObstacleDevice& device, const Snapshot& now,
                                     const Points& points_m, const Config& config) {
  const kernels::NodeImage* top = host::copy_to(device, now.tree());
  const kernels::Positions all = positions_of(points_m, config);
  std::vector<Clearance> answers;
  answers.reserve(all.count);
  for (std::size_t first = 0; first < all.count; first += kPointsPerSort) {
    device.clearances({top, all.part(first, kPointsPerSort), now.calibration()},
                      [&](kernels::Span<const kernels::ClearanceReading> some) {
                        std::transform(some.begin(), some.end(), std::back_inserter(answers),
                                       as_clearance);
                      });
  }
  return answers;
}

}  // namespace

std::vector<Occupancy> Mapper::occupancy(Points points_m) const {
  const Snapshot now = state_->snapshot();
  return answer_each(state_->planning_arena, points_m.size(), [&](std::size_t i) {
    return now.occupancy(now.in_voxels(points_m.begin()[i]));
  });
}

std::vector<Clearance> Mapper::clearance(Points points_m) const {
  const Snapshot now = state_->snapshot();
  // A few are quicker than a launch, and under a budget the device is not to hold the whole map.
  kernels::ObstacleDevice* const device = state_->planning_device;
  if (device != nullptr && points_m.size() > kPointsPerTask && config().execution.memory_mib == 0) {
    try {
      return clearances_on(*device, now, points_m, config());
    } catch (const kernels::BackendFailure& failure) {
      state_->leave_the_gpu(failure);
    }
  }
  return clearances_at(now, state_->planning_arena, points_m.size(),
                       [&](std::size_t i) { return points_m.begin()[i]; });
}

std::vector<float> Mapper::collision_probability(Points centres_m,
                                                 const std::vector<double>& radii_m) const {
  const bool valid =
      std::all_of(radii_m.begin(), radii_m.end(), [](double radius) { return radius >= 0; });
  if (!valid || (radii_m.size() != 1 && radii_m.size() != centres_m.size())) {
    throw InputError("give one radius for all spheres or one for each, and none negative");
  }
  const std::vector<Clearance> all = clearance(centres_m);
  return answer_each(state_->planning_arena, all.size(), [&](std::size_t i) {
    const Clearance& at = all[i];
    const double spare_m = at.distance_m - radii_m[i % radii_m.size()];
    const double chance = 0.5 * std::erfc(spare_m / std::sqrt(2.0 * at.variance_m2 + 1e-18));
    return at.occupancy == Occupancy::kFree ? static_cast<float>(chance) : 1;
  });
}

Costmap Mapper::costmap(const CostmapOptions& options) const {
  const Snapshot now = state_->snapshot();
  return state_->planning_arena.execute([&] { return build_costmap(now, options); });
}

ClearanceGrid Mapper::clearance_grid(const Eigen::AlignedBox3d& box_m, double spacing_m) const {
  ClearanceGrid grid{box_m.min(), spacing_m == 0 ? config().voxel_size_m : spacing_m, {}, {}};
  Eigen::Array3d size = (box_m.sizes().array() / grid.spacing_m + 1e-9).floor() + 1;
  if (config().dimensions == 2) size.z() = 1;
  if (box_m.isEmpty() || !(grid.spacing_m > 0 && size.prod() <= kMaxGridSamples)) {
    throw InputError(
        "a grid needs a box whose corners are in order, a spacing above 0, and at most 2^27 "
        "samples");
  }
  grid.size = size.cast<int>();
  const kernels::Box steps{{}, {grid.size.x() - 1, grid.size.y() - 1, grid.size.z() - 1}};
  const auto point_m = [&](std::size_t i) -> Eigen::Vector3d {
    const kernels::Int3 step = steps.at(static_cast<int>(i));
    return grid.origin_m + grid.spacing_m * Eigen::Vector3d(step.x, step.y, step.z);
  };
  grid.samples = clearances_at(state_->snapshot(), state_->planning_arena,
                               static_cast<std::size_t>(steps.size()), point_m);
  return grid;
}

}  // namespace gpblox
