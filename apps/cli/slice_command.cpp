#include <algorithm>
#include <map>
#include <numeric>
#include <sstream>

#include "apps/analysis/vertical.hpp"
#include "apps/cli/steps.hpp"
#include "apps/frontend/terminal.hpp"
#include "apps/render/costmap_picture.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

// The grey values of ROS's map_saver.
constexpr char kOccupiedCell = 0;
constexpr char kUnknownCell = static_cast<char>(205);
constexpr char kFreeCell = static_cast<char>(254);

/// Above the floor, if no height is given and the sensor was no lower.
constexpr double kUsualHeightM = 0.4;

/// Unless it is given, a robot reaches to a voxel under where its sensor was carried, as rays
/// into the sky free nothing above that. It is within these.
constexpr double kLowestRobotM = 0.5;
constexpr double kTallestRobotM = 2;

std::size_t index_of(const Eigen::Vector2i& cell, const Costmap& map) {
  return static_cast<std::size_t>(std::ptrdiff_t{cell.y()} * map.width + cell.x());
}

char grey_of(Occupancy cell) {
  return cell == Occupancy::kOccupied ? kOccupiedCell
         : cell == Occupancy::kFree   ? kFreeCell
                                      : kUnknownCell;
}

/// The lowest level below the sensor with much surface that faces up. A table may have more of it,
/// and a reflection under the floor has less.
std::optional<double> floor_height_m(const Mesh& mesh, const Eigen::Vector3d& up, double below_m,
                                     double step_m) {
  std::map<double, std::vector<double>> levels;
  std::size_t most = 0;
  for (const Vertex& vertex : mesh.vertices) {
    const double height_m = up.dot(vertex.position_m);
    if (height_m >= below_m || up.dot(vertex.normal.cast<double>()) < 0.9) continue;
    std::vector<double>& level = levels[std::floor(height_m / step_m)];
    level.push_back(height_m);
    most = std::max(most, level.size());
  }
  for (const auto& [step, heights] : levels) {
    if (4 * heights.size() >= most)
      return std::accumulate(heights.begin(), heights.end(), 0.0) /
             static_cast<double>(heights.size());
  }
  return std::nullopt;
}

double usual_height_m(const Mesh& mesh, const MapInfo& info, const Eigen::Vector3d& up,
                      double voxel_m) {
  const bool knows_sensor = info.up && info.up->dot(up) > 0.99;
  const double sensor_m = knows_sensor ? *info.sensor_height_m : HUGE_VAL;
  if (const std::optional<double> floor_m = floor_height_m(mesh, up, sensor_m, 2 * voxel_m))
    return std::min(*floor_m + std::max(kUsualHeightM, 2 * voxel_m), sensor_m);
  return knows_sensor ? sensor_m : up.dot(info.bounds_m.center());
}

/// A costmap, and the height that its report gives.
struct Cut {
  Costmap map;
  double height_m;
  std::optional<double> robot_height_m = {};
};

Mesh coarse_mesh(const Mapper& mapper) {
  return insist(mapper, [&] { return mapper.mesh({1}); });
}

Cut flat_cut(const Mapper& mapper, const Arguments& arguments) {
  refuse_unused(arguments.map, "--height and --thickness cut a flat band",
                {{"--robot-height", arguments.robot_height_m.has_value()},
                 {"--max-step", arguments.max_step_m.has_value()},
                 {"--max-slope", arguments.max_slope_deg.has_value()},
                 {"--start", arguments.start_m.has_value()}});
  const MapInfo info = mapper.info();
  CostmapOptions options;
  options.up = arguments.view.up.value_or(info.up.value_or(options.up)).normalized();
  options.low_m = arguments.height_m ? *arguments.height_m
                                     : usual_height_m(coarse_mesh(mapper), info, options.up,
                                                      mapper.config().voxel_size_m);
  options.high_m = options.low_m + arguments.thickness_m.value_or(0);
  return {mapper.costmap(options), options.low_m};
}

/// How high the sensor mostly was above the ground, if that was seen under it.
std::optional<double> carried_height_m(const Costmap& map, const std::vector<StampedPose>& poses) {
  std::vector<double> heights_m;
  for (const StampedPose& pose : poses) {
    for (const Eigen::Vector2i& cell : cells_under({pose}, map)) {
      const double height_m =
          map.world_from_level.col(2).dot(pose.world_from_sensor.translation()) -
          map.elevation_m[index_of(cell, map)];
      if (height_m > 0) heights_m.push_back(height_m);
    }
  }
  if (heights_m.empty()) return std::nullopt;
  std::sort(heights_m.begin(), heights_m.end());
  return heights_m[heights_m.size() / 2];
}

Cut ground_cut(const Mapper& mapper, const Arguments& arguments) {
  GroundOptions options;
  options.max_slope_deg = arguments.max_slope_deg.value_or(options.max_slope_deg);
  options.start_m = arguments.start_m;
  options.up = arguments.view.up
                   ? *arguments.view.up
                   : up_of(coarse_mesh(mapper), mapper.info().up.value_or(options.up));
  const double usual_step_m = std::max(options.max_step_m, 0.75 * mapper.config().voxel_size_m);
  const auto costmap_for = [&](double robot_height_m) {
    options.robot_height_m = robot_height_m;
    options.max_step_m = arguments.max_step_m.value_or(std::min(usual_step_m, robot_height_m / 2));
    return mapper.ground_costmap(options);
  };
  const double least_m = std::max(kLowestRobotM, 2 * arguments.max_step_m.value_or(usual_step_m));
  Costmap map =
      costmap_for(arguments.robot_height_m.value_or(std::max(options.robot_height_m, least_m)));
  if (const auto carried_m = carried_height_m(map, mapper.trajectory());
      carried_m && !arguments.robot_height_m)
    map = costmap_for(
        std::max(std::min(*carried_m - mapper.config().voxel_size_m, kTallestRobotM), least_m));
  if (options.start_m &&
      cells_under({{0, Eigen::Isometry3d(Eigen::Translation3d(*options.start_m))}}, map).empty())
    warn("--start is outside the map, so the ground is only guessed from there");
  double sum_m = 0, count = 0;
  for (const float elevation_m : map.elevation_m) {
    sum_m += std::isnan(elevation_m) ? 0 : elevation_m;
    count += std::isnan(elevation_m) ? 0 : 1;
  }
  if (count == 0 && !map.occupancy.empty())
    warn("no ground was found; check --up, give --start, or cut a flat band with --height");
  return {std::move(map), sum_m / std::max(count, 1.0), options.robot_height_m};
}

/// The sensor has been there, so a robot that carried it has fitted.
void warn_of_blocked_places(const Costmap& map, const std::vector<Eigen::Vector2i>& path) {
  const auto blocked = std::count_if(path.begin(), path.end(), [&](const Eigen::Vector2i& cell) {
    return map.occupancy[index_of(cell, map)] == Occupancy::kOccupied;
  });
  if (20 * static_cast<std::size_t>(blocked) <= path.size()) return;
  warn(std::to_string(blocked) + " of the sensor's " + std::to_string(path.size()) +
       " places come out blocked; if a robot carried it, check --robot-height, --max-step, "
       "--max-slope and --up, or map again with --body");
}

}  // namespace

Report run_slice(const Arguments& arguments) {
  const std::filesystem::path image =
      std::filesystem::path(arguments.out).replace_extension(".pgm");
  check_outputs(arguments, {arguments.out, image, arguments.picture});
  const Mapper mapper = load_map(arguments.map, arguments);
  const bool planar = mapper.config().dimensions == 2;
  if (planar && arguments.view.up)
    throw InputError("--up: a 2-D map has z up; leave the option out");
  const auto [map, height_m, robot_height_m] = planar ? Cut{mapper.costmap({}), 0}
                                               : arguments.height_m || arguments.thickness_m
                                                   ? flat_cut(mapper, arguments)
                                                   : ground_cut(mapper, arguments);
  if (map.occupancy.empty()) throw InputError(arguments.map.string() + ": it is empty");
  if (std::max(map.width, map.height) > kMaxImageSide)
    throw InputError(arguments.map.string() +
                     ": it is too wide for one costmap; use larger voxels");
  if (!map.world_from_level.isIdentity()) {
    warn("z is not up in this map, so the costmap has axes of its own; the report gives them");
  }

  const std::vector<Eigen::Vector2i> path = cells_under(mapper.trajectory(), map);
  warn_of_blocked_places(map, path);
  if (!arguments.picture.empty()) write_png(arguments.picture, draw_costmap(map, path));

  std::string cells;
  for (int y = map.height - 1; y >= 0; --y) {
    const auto row = map.occupancy.begin() + std::ptrdiff_t{y} * map.width;
    std::transform(row, row + map.width, std::back_inserter(cells), grey_of);
  }
  write_file(image, "P5\n" + std::to_string(map.width) + " " + std::to_string(map.height) +
                        "\n255\n" + cells);

  std::ostringstream yaml;
  yaml.precision(12);
  yaml << "image: " << image.filename() << "\nmode: trinary\nresolution: " << map.resolution_m
       << "\norigin: [" << map.origin_m.x() << ", " << map.origin_m.y()
       << ", 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
  write_file(arguments.out, yaml.str());
  Report report{{"costmap", arguments.out.string()},
                {"image", image.string()},
                {"height_m", rounded(height_m)},
                {"free_cells", std::count(cells.begin(), cells.end(), kFreeCell)},
                {"occupied_cells", std::count(cells.begin(), cells.end(), kOccupiedCell)},
                {"unknown_cells", std::count(cells.begin(), cells.end(), kUnknownCell)},
                {"x_axis", report_of(map.world_from_level.col(0))},
                {"y_axis", report_of(map.world_from_level.col(1))},
                {"up", report_of(map.world_from_level.col(2))}};
  if (robot_height_m) report["robot_height_m"] = rounded(*robot_height_m);
  return report;
}

}  // namespace gpblox::apps
