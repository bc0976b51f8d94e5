#pragma once

#include "engine/src/map/world.hpp"
#include "kernels/motion.hpp"

namespace gpblox {

/// Gives `take` the sums and obstacles of a world on a grid that has moved, in parts. Each new
/// pseudo-point gets the old posterior's mean, with the weight and spread of the points around its
/// old place.
void read_moved(World& world, const kernels::Motion& motion,
                const std::function<void(const host::Delta&)>& take);

}  // namespace gpblox
