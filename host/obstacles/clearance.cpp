#include "host/obstacles/clearance.hpp"

#include "host/obstacles/nearest.hpp"
#include "host/obstacles/z_order.hpp"
#include "kernels/bulk.hpp"

namespace gpblox::host {
namespace {

using kernels::ClearanceReading;
using kernels::Double3;

/// So many points are put in order at a time.
constexpr std::size_t kPointsPerSort = 1 << 20;

ClearanceReading reading_at(const ClearanceQuery& query, VoxelReader& voxels, Double3 position,
                            const std::optional<NearestObstacle>& nearest) {
  return clearance_of(voxels, position, nearest ? &*nearest : nullptr, query.rules,
                      query.positions.planar);
}

/// For positions[i] with each i in `order`, which keeps neighbours together.
void answer_in_order(const ClearanceQuery& query, const Double3* positions,
                     kernels::Span<const std::uint32_t> order, ClearanceReading* out) {
  constexpr std::size_t kRun = 256;
  VoxelReader voxels(query.obstacles);
  std::array<Double3, kRun> some;
  std::array<std::optional<NearestObstacle>, kRun> nearest;
  for_each_run(order, kRun, [&](kernels::Span<const std::uint32_t> run) {
    for (const std::uint32_t i : run) __builtin_prefetch(positions + i);
    std::size_t count = 0;
    for (const std::uint32_t i : run) {
      __builtin_prefetch(out + i, 1);
      some[count] = positions[i];
      count += is_on_grid(positions[i]) ? 1 : 0;
    }
    nearest_obstacles(query.obstacles, {some.data(), count}, nearest.data());
    count = 0;
    for (const std::uint32_t i : run)
      out[i] = is_on_grid(positions[i]) ? reading_at(query, voxels, positions[i], nearest[count++])
                                        : ClearanceReading::off_the_grid();
  });
}

}  // namespace

void find_clearances(const ClearanceQuery& query, ClearanceReading* out) {
  const kernels::Positions& all = query.positions;
  if (all.count <= ClearanceQuery::kFewPoints) {
    VoxelReader voxels(query.obstacles);
    for (std::size_t i = 0; i < all.count; ++i) {
      out[i] = is_on_grid(all[i])
                   ? reading_at(query, voxels, all[i], nearest_obstacle(query.obstacles, all[i]))
                   : ClearanceReading::off_the_grid();
    }
    return;
  }
  kernels::RawVector<Double3> positions;
  for (std::size_t first = 0; first < all.count; first += kPointsPerSort) {
    positions.resize(std::min(kPointsPerSort, all.count - first));
    kernels::for_each_index(positions.size(),
                            [&](std::size_t i) { positions[i] = all[first + i]; });
    const std::vector<std::uint32_t> order = z_order(positions);
    const tbb::blocked_range<std::size_t> ranks(0, order.size(), ClearanceQuery::kFewPoints);
    tbb::parallel_for(ranks, [&](auto range) {
      answer_in_order(query, positions.data(), {&order[range.begin()], range.size()}, out + first);
    });
  }
}

}  // namespace gpblox::host
