#pragma once

#include <algorithm>
#include <vector>

#include "gpblox/mapper.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {

/// How far two maps' distances differ at points near the first one's surface, in rising order.
/// A point that only one of them knows differs infinitely.
inline std::vector<double> distance_differences_m(const Mapper& a, const Mapper& b,
                                                  std::size_t count) {
  const Mesh mesh = a.mesh({1});
  Random random(1);
  std::vector<Eigen::Vector3d> points(count);
  for (Eigen::Vector3d& point : points) {
    point = mesh.vertices.at(random.bits() % mesh.vertices.size()).position_m +
            a.config().voxel_size_m * random.vector(-1, 1);
  }
  const auto ours = a.query(points, {false});
  const auto theirs = b.query(points, {false});
  std::vector<double> differences;
  for (std::size_t i = 0; i < count; ++i) {
    if (ours[i].known() != theirs[i].known()) differences.push_back(HUGE_VAL);
    if (ours[i].known() && theirs[i].known()) {
      differences.push_back(std::abs(ours[i].distance_m - theirs[i].distance_m));
    }
  }
  std::sort(differences.begin(), differences.end());
  return differences;
}

}  // namespace gpblox::test
