#pragma once

#include "apps/sim/rig.hpp"

namespace gpblox::apps {

/// A box between two corners.
Solid slab(const Eigen::Vector3d& low_m, const Eigen::Vector3d& high_m);
/// One whose top rises along x from a corner's height, over a length and a width.
Solid ramp(const Eigen::Vector3d& foot_m, double length_m, double width_m, double degrees);

/// A hall of 9 × 5 m. A ramp of 1 in 12 leads from x = 4 to a landing 25 cm high, along the wall at
/// y = 0. There is a stairwell from (2.5, 3.5) to (4, 5), and a pallet at (2.4, 0.9).
std::vector<Solid> hall_with_ramp_and_drop();

}  // namespace gpblox::apps
