#include <algorithm>
#include <map>
#include <numeric>
#include <sstream>

#include "apps/cli/steps.hpp"
#include "apps/frontend/terminal.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

// The grey values of ROS's map_saver.
constexpr char kOccupiedCell = 0;
constexpr char kUnknownCell = static_cast<char>(205);
constexpr char kFreeCell = static_cast<char>(254);

/// Above the floor, if no height is given and the sensor was no lower.
constexpr double kUsualHeightM = 0.4;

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

double usual_height_m(const Mapper& mapper, const MapInfo& info, const Eigen::Vector3d& up) {
  const double voxel_m = mapper.config().voxel_size_m;
  const bool knows_sensor = info.up && info.up->dot(up) > 0.99;
  const double sensor_m = knows_sensor ? *info.sensor_height_m : HUGE_VAL;
  const Mesh mesh = insist(mapper, [&] { return mapper.mesh({1}); });
  if (const std::optional<double> floor_m = floor_height_m(mesh, up, sensor_m, 2 * voxel_m))
    return std::min(*floor_m + std::max(kUsualHeightM, 2 * voxel_m), sensor_m);
  return knows_sensor ? sensor_m : up.dot(info.bounds_m.center());
}

}  // namespace

Report run_slice(const Arguments& arguments) {
  const std::filesystem::path image =
      std::filesystem::path(arguments.out).replace_extension(".pgm");
  check_outputs(arguments, {arguments.out, image});
  const Mapper mapper = load_map(arguments.map, arguments);
  const MapInfo info = mapper.info();
  const bool planar = mapper.config().dimensions == 2;
  if (planar && arguments.view.up)
    throw InputError("--up: a 2-D map has z up; leave the option out");
  CostmapOptions options;
  if (!planar) {
    options.up = arguments.view.up.value_or(info.up.value_or(options.up)).normalized();
    options.low_m =
        arguments.height_m ? *arguments.height_m : usual_height_m(mapper, info, options.up);
    options.high_m = options.low_m + arguments.thickness_m;
  }
  const Costmap map = mapper.costmap(options);
  if (map.occupancy.empty()) throw InputError(arguments.map.string() + ": it is empty");
  if (std::max(map.width, map.height) > kMaxImageSide)
    throw InputError(arguments.map.string() +
                     ": it is too wide for one costmap; use larger voxels");
  if (!map.world_from_level.isIdentity()) {
    warn("z is not up in this map, so the costmap has axes of its own; the report gives them");
  }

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
  return {{"costmap", arguments.out.string()},
          {"image", image.string()},
          {"height_m", rounded(options.low_m)},
          {"free_cells", std::count(cells.begin(), cells.end(), kFreeCell)},
          {"occupied_cells", std::count(cells.begin(), cells.end(), kOccupiedCell)},
          {"unknown_cells", std::count(cells.begin(), cells.end(), kUnknownCell)},
          {"x_axis", report_of(map.world_from_level.col(0))},
          {"y_axis", report_of(map.world_from_level.col(1))},
          {"up", report_of(map.world_from_level.col(2))}};
}

}  // namespace gpblox::apps
