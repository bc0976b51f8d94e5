#pragma once

#include "apps/io/image.hpp"
#include "gpblox/grids.hpp"

namespace gpblox::apps {

/// The column and row under each of those poses that lie within the costmap.
std::vector<Eigen::Vector2i> cells_under(const std::vector<StampedPose>& poses, const Costmap& map);

/// Black is occupied, grey unknown, and blue the path. Free cells are white, or go from green to
/// sand as the ground rises.
Image<Rgb> draw_costmap(const Costmap& map, const std::vector<Eigen::Vector2i>& path);

}  // namespace gpblox::apps
