// Random leaves for the back ends.
#pragma once

#include <vector>

#include "kernels/backend.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {

constexpr kernels::Prior kMatern{3, 64, 0.1732F, 0};  // The default.
constexpr kernels::Prior kCompactMatern{3, 9, 0.3464F, 0.125F};
constexpr int kExtent = 24;

inline int cube_side_for(int size) { return size <= 200 ? 6 : 11; }

/// Distinct grid points with noisy distances to a curved surface, and noises of many magnitudes.
inline std::vector<kernels::TrainingPoint> random_leaf(Random& random, int size) {
  std::vector<kernels::TrainingPoint> points;
  const Eigen::Vector3d centre = 6 * random.direction();
  kernels::for_each_in_box(
      kernels::splat(-1), kernels::splat(cube_side_for(size) - 2), [&](kernels::Int3 at) {
        const double distance = (Eigen::Vector3d(at.x, at.y, at.z) - centre).norm() - 6;
        points.push_back({pack_position(at),
                          static_cast<float>(distance - 3 + 0.05 * random.normal()),
                          std::pow(10.0F, random.real_f(-3.4, 0)), random.real_f(0, 1)});
      });
  random.shuffle(points);
  points.resize(static_cast<std::size_t>(size));
  return points;
}

/// Leaves in slots 0, 1, 2, ...
struct LeafList {
  std::vector<kernels::LeafJob> leaves;
  std::vector<kernels::TrainingPoint> points;

  void add(const std::vector<kernels::TrainingPoint>& leaf, int kept = 0) {
    // Any cube that holds the points is a true extent, and back ends treat each size differently.
    const int extent =
        std::array{cube_side_for(static_cast<int>(leaf.size())), 12, kExtent}[leaves.size() % 3];
    leaves.push_back({static_cast<kernels::Slot>(leaves.size()),
                      static_cast<std::uint32_t>(points.size()), static_cast<int>(leaf.size()),
                      kept, extent});
    points.insert(points.end(), leaf.begin(), leaf.end());
  }

  kernels::LeafJobs jobs() const { return {leaves, points}; }

  kernels::Span<const kernels::TrainingPoint> points_of(const kernels::LeafJob& leaf) const {
    return {&points[leaf.first], static_cast<std::size_t>(leaf.size)};
  }

  /// Some in each leaf, shuffled together.
  std::vector<kernels::Probe> probes(Random& random, int most_per_leaf) const {
    std::vector<kernels::Probe> all;
    for (const kernels::LeafJob& leaf : leaves) {
      const double high = cube_side_for(leaf.size) - 2.5;
      all.push_back({points[leaf.first].position().cast<float>(), leaf.slot, 0});
      for (int left = random.integer(1, most_per_leaf); left > 1; --left) {
        all.push_back(
            {{random.real_f(-0.5, high), random.real_f(-0.5, high), random.real_f(-0.5, high)},
             leaf.slot,
             0});
      }
    }
    random.shuffle(all);
    for (std::size_t i = 0; i < all.size(); ++i) all[i].index = static_cast<std::uint32_t>(i);
    random.shuffle(all);
    return all;
  }
};

}  // namespace gpblox::test
