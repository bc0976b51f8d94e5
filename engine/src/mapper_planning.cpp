// The methods of Mapper that answer planners. They read a snapshot, and so wait for no other call.
#include <tbb/parallel_for.h>

#include "engine/src/mapper_state.hpp"
#include "engine/src/planning/costmap.hpp"
#include "engine/src/settings.hpp"

namespace gpblox {
namespace {

constexpr double kMaxGridSamples = 1 << 27;

/// Fills a vector with `answer(index)`.
template <class Answer>
auto answer_each(tbb::task_arena& arena, std::size_t count, Answer answer) {
  std::vector<decltype(answer(0))> answers(count);
  const auto fill = [&](const tbb::blocked_range<std::size_t>& range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) answers[i] = answer(i);
  };
  const tbb::blocked_range<std::size_t> all(0, count, host::ClearanceQuery::kFewPoints);
  if (all.is_divisible()) {
    arena.execute([&] { tbb::parallel_for(all, fill); });
  } else {
    fill(all);
  }
  return answers;
}

/// A grid's points are made so many at a time.
constexpr std::size_t kGridPointsPerRun = 1 << 20;

static_assert(sizeof(Clearance) == sizeof(kernels::ClearanceReading) &&
              offsetof(Clearance, occupancy) == offsetof(kernels::ClearanceReading, space) &&
              static_cast<Occupancy>(kernels::Space::kFree) == Occupancy::kFree &&
              static_cast<Occupancy>(kernels::Space::kOccupied) == Occupancy::kOccupied);

}  // namespace

void Mapper::State::find_clearances(const Snapshot& now, const Points& points_m,
                                    const ClearanceOptions& options, Clearance* out) {
  const host::ClearanceQuery query{now.tree(), positions_of(points_m, config), now.rules(options)};
  const auto ask = [&](host::Executor& executor) {
    const auto work = [&] {
      executor.clearance(query, {reinterpret_cast<kernels::ClearanceReading*>(out)});
    };
    points_m.size() <= host::ClearanceQuery::kFewPoints ? work() : planning_arena.execute(work);
  };
  try {
    run_unlocked(ask);
  } catch (const BackendError&) {
    run_unlocked(ask);  // A planner gets its answer from the executor that has taken over.
  }
}

std::vector<Occupancy> Mapper::occupancy(Points points_m) const {
  const Snapshot now = state_->snapshot();
  return answer_each(state_->planning_arena, points_m.size(), [&](std::size_t i) {
    return now.occupancy(now.in_voxels(points_m.begin()[i]));
  });
}

std::vector<Clearance> Mapper::clearance(Points points_m, const ClearanceOptions& options) const {
  std::vector<Clearance> answers(points_m.size());
  state_->find_clearances(state_->snapshot(), points_m, options, answers.data());
  return answers;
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

Costmap Mapper::ground_costmap(const GroundOptions& options) const {
  const Snapshot now = state_->snapshot();
  return state_->planning_arena.execute([&] { return build_costmap(now, options); });
}

std::map<FixtureId, Shape> Mapper::fixtures() const {
  return state_->world.snapshot().fixtures().shapes();
}

std::vector<StampedPose> Mapper::trajectory() const {
  const Snapshot now = state_->world.snapshot();
  std::vector<StampedPose> poses;
  for (const auto& [time, pose] : now.trajectory().places())
    poses.push_back({static_cast<double>(time) / 1e6, pose});
  return poses;
}

ClearanceGrid Mapper::clearance_grid(const Eigen::AlignedBox3d& box_m, double spacing_m,
                                     const ClearanceOptions& options) const {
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
  const Snapshot now = state_->snapshot();
  grid.samples.resize(static_cast<std::size_t>(steps.size()));
  std::vector<Eigen::Vector3d> points;
  for (std::size_t first = 0; first < grid.samples.size(); first += kGridPointsPerRun) {
    points.resize(std::min(kGridPointsPerRun, grid.samples.size() - first));
    for (std::size_t i = 0; i < points.size(); ++i) {
      const kernels::Int3 step = steps.at(static_cast<int>(first + i));
      points[i] = grid.origin_m + grid.spacing_m * Eigen::Vector3d(step.x, step.y, step.z);
    }
    state_->find_clearances(now, points, options, &grid.samples[first]);
  }
  return grid;
}

}  // namespace gpblox
