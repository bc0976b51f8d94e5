#include "apps/render/costmap_picture.hpp"

namespace gpblox::apps {
namespace {

/// A small costmap is enlarged to about so many pixels.
constexpr int kWantedSide = 1000;
/// The colours span at least this, so that a level floor looks it.
constexpr float kLeastRiseM = 0.5F;

}  // namespace

std::vector<Eigen::Vector2i> cells_under(const std::vector<StampedPose>& poses,
                                         const Costmap& map) {
  std::vector<Eigen::Vector2i> cells;
  for (const StampedPose& pose : poses) {
    const Eigen::Vector3d level_m =
        map.world_from_level.transpose() * pose.world_from_sensor.translation();
    const Eigen::Array2d cell = (level_m.head<2>() - map.origin_m) / map.resolution_m;
    if ((cell >= 0 && cell < Eigen::Array2d(map.width, map.height)).all())
      cells.emplace_back(cell.cast<int>());
  }
  return cells;
}

Image<Rgb> draw_costmap(const Costmap& map, const std::vector<Eigen::Vector2i>& path) {
  float lowest_m = HUGE_VALF, highest_m = -HUGE_VALF;
  for (std::size_t i = 0; i < map.elevation_m.size(); ++i) {
    if (map.occupancy[i] != Occupancy::kFree) continue;
    lowest_m = std::min(lowest_m, map.elevation_m[i]);
    highest_m = std::max(highest_m, map.elevation_m[i]);
  }
  Image<Rgb> cells(map.width, map.height, {190, 190, 190});
  for (std::size_t i = 0; i < map.occupancy.size(); ++i) {
    if (map.occupancy[i] == Occupancy::kOccupied) cells.pixels[i] = {0, 0, 0};
    if (map.occupancy[i] != Occupancy::kFree) continue;
    cells.pixels[i] = {255, 255, 255};
    if (map.elevation_m.empty()) continue;
    const float rise =
        (map.elevation_m[i] - lowest_m) / std::max(highest_m - lowest_m, kLeastRiseM);
    const auto between = [&](float low, float high) {
      return static_cast<std::uint8_t>(low + rise * (high - low));
    };
    cells.pixels[i] = {between(150, 255), between(225, 225), between(170, 130)};
  }
  for (const Eigen::Vector2i& cell : path) cells.at(cell.x(), cell.y()) = {0, 70, 255};

  const int scale = std::max(kWantedSide / std::max(map.width, map.height), 1);
  Image<Rgb> picture(map.width * scale, map.height * scale);
  for (int v = 0; v < picture.height; ++v) {
    for (int u = 0; u < picture.width; ++u)
      picture.at(u, v) = cells.at(u / scale, map.height - 1 - v / scale);
  }
  return picture;
}

}  // namespace gpblox::apps
