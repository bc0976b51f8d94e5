#pragma once

#include <vector>

#include "gpblox/query.hpp"

namespace gpblox {

/// The exact Euclidean distance from each cell of an image to the nearest occupied one.
std::vector<float> distances_to_occupied(const std::vector<Occupancy>& cells, int width,
                                         double cell_m);

}  // namespace gpblox
