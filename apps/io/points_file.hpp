#pragma once

#include <Eigen/Core>
#include <vector>

#include "apps/io/table.hpp"

namespace gpblox::apps {

/// Points in metres: the columns headed x, y and z, or else rows of just three numbers. For a 2-D
/// map, z may be left out.
std::vector<Eigen::Vector3d> read_points(const Table& table, int dimensions);

}  // namespace gpblox::apps
