#include "apps/sim/terrain.hpp"

namespace gpblox::apps {

Solid slab(const Eigen::Vector3d& low_m, const Eigen::Vector3d& high_m) {
  return {Solid::Shape::kBox, (low_m + high_m) / 2, (high_m - low_m) / 2};
}

Solid ramp(const Eigen::Vector3d& foot_m, double length_m, double width_m, double degrees) {
  const double angle = degrees * M_PI / 180;
  const double along_m = length_m / std::cos(angle) / 2;
  const double depth_m = length_m * std::sin(angle) / 2;
  const Eigen::Vector3d middle =
      foot_m + Eigen::Vector3d(length_m, width_m, length_m * std::tan(angle)) / 2;
  const Eigen::Vector3d normal(-std::sin(angle), 0, std::cos(angle));
  return {Solid::Shape::kBox,
          middle - normal * depth_m,
          {along_m, width_m / 2, depth_m},
          {200, 200, 200},
          0,
          -angle};
}

std::vector<Solid> hall_with_ramp_and_drop() {
  std::vector<Solid> solids = empty_room({4.503, 2.508, -1}, {9, 5, 3.6});
  constexpr double kFloor = 0.007;
  solids.insert(solids.end(),
                {slab({0, 0, -1}, {9.1, 3.5, kFloor}), slab({0, 3.5, -1}, {2.5, 5.1, kFloor}),
                 slab({4, 3.5, -1}, {9.1, 5.1, kFloor}), ramp({4, 0, kFloor}, 3, 2, 4.76),
                 slab({7, 0, 0}, {9.1, 5.1, 0.25 + kFloor}), slab({2, 0.6, 0}, {2.8, 1.2, 0.15})});
  return solids;
}

}  // namespace gpblox::apps
