#pragma once

#include <unistd.h>

#include <algorithm>
#include <vector>

#include "engine/internal/file.hpp"
#include "gpblox/mapper.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {

inline Config on(Backend backend, double voxel_m = 0.1) {
  Config config;
  config.voxel_size_m = voxel_m;
  config.execution.backend = backend;
  config.execution.leaf_update = LeafUpdate::kRefactor;
  return config;
}

/// Whether two maps save the same bytes: sums, obstacles and poses.
inline bool are_identical(const Mapper& a, const Mapper& b) {
  const std::filesystem::path file =
      std::filesystem::temp_directory_path() / ("gpblox-compared-" + std::to_string(getpid()));
  a.save(file);
  const std::string first = read_file(file);
  b.save(file);
  const bool same = read_file(file) == first;
  std::filesystem::remove(file);
  return same;
}

/// Within so many voxels of it along each axis, in random order.
inline std::vector<Eigen::Vector3d> points_near_surface(const Mapper& mapper, std::size_t count,
                                                        double voxels) {
  const Mesh mesh = mapper.mesh({1});
  if (mesh.vertices.empty()) throw InputError("the map has no surface");
  Random random(1);
  std::vector<Eigen::Vector3d> points(count);
  for (Eigen::Vector3d& point : points) {
    point = mesh.vertices[random.bits() % mesh.vertices.size()].position_m +
            mapper.config().voxel_size_m * random.vector(-voxels, voxels);
  }
  return points;
}

/// How far two maps' distances differ at points near the first one's surface, in rising order.
/// A point that only one of them knows differs infinitely.
inline std::vector<double> distance_differences_m(const Mapper& a, const Mapper& b,
                                                  std::size_t count) {
  const std::vector<Eigen::Vector3d> points = points_near_surface(a, count, 1);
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
