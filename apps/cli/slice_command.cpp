#include <algorithm>
#include <sstream>

#include "apps/cli/steps.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

// The grey values of ROS's map_saver.
constexpr char kOccupiedCell = 0;
constexpr char kUnknownCell = static_cast<char>(205);
constexpr char kFreeCell = static_cast<char>(254);

/// Above the lowest point of a map, if no height is given.
constexpr double kUsualHeightM = 0.4;

/// A column is occupied if any of it is, and free only if all of it is.
char cell_of(const Occupancy* first, std::size_t count) {
  if (std::count(first, first + count, Occupancy::kOccupied) > 0) return kOccupiedCell;
  return std::count(first, first + count, Occupancy::kUnknown) > 0 ? kUnknownCell : kFreeCell;
}

}  // namespace

Report run_slice(const Arguments& arguments) {
  const std::filesystem::path image =
      std::filesystem::path(arguments.out).replace_extension(".pgm");
  check_output(arguments.out, {arguments.map, image});
  check_output(image, {arguments.map});
  const Mapper mapper = load_map(arguments.map, arguments);
  const Eigen::AlignedBox3d bounds = mapper.info().bounds_m;
  if (bounds.isEmpty()) throw InputError(arguments.map.string() + ": it is empty");

  const double voxel_m = mapper.config().voxel_size_m;
  const double low_m = mapper.config().dimensions == 2
                           ? 0
                           : arguments.height_m.value_or(bounds.min().z() + kUsualHeightM);
  const double high_m = std::min(low_m + arguments.thickness_m, std::max(bounds.max().z(), low_m));
  const auto layers = static_cast<std::size_t>(std::ceil((high_m - low_m) / voxel_m - 1e-9)) + 1;
  const Eigen::Array2i size = (bounds.sizes().head<2>() / voxel_m).array().round().cast<int>() + 1;
  if (size.maxCoeff() > kMaxImageSide)
    throw InputError(arguments.map.string() +
                     ": it is too wide for one costmap; use larger voxels");

  std::string cells;
  std::vector<Eigen::Vector3d> row;
  for (int y = size.y() - 1; y >= 0; --y) {
    row.clear();
    for (int x = 0; x < size.x(); ++x) {
      for (std::size_t z = 0; z < layers; ++z) {
        row.emplace_back(bounds.min().x() + x * voxel_m, bounds.min().y() + y * voxel_m,
                         std::min(low_m + static_cast<double>(z) * voxel_m, high_m));
      }
    }
    const std::vector<Occupancy> states = insist(mapper, [&] { return mapper.occupancy(row); });
    for (std::size_t first = 0; first < states.size(); first += layers)
      cells += cell_of(&states[first], layers);
  }
  write_file(image, "P5\n" + std::to_string(size.x()) + " " + std::to_string(size.y()) + "\n255\n" +
                        cells);

  std::ostringstream yaml;
  yaml.precision(12);
  yaml << "image: " << image.filename() << "\nmode: trinary\nresolution: " << voxel_m
       << "\norigin: [" << bounds.min().x() - voxel_m / 2 << ", " << bounds.min().y() - voxel_m / 2
       << ", 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
  write_file(arguments.out, yaml.str());
  return {{"costmap", arguments.out.string()},
          {"image", image.string()},
          {"height_m", rounded(low_m)},
          {"free_cells", std::count(cells.begin(), cells.end(), kFreeCell)},
          {"occupied_cells", std::count(cells.begin(), cells.end(), kOccupiedCell)},
          {"unknown_cells", std::count(cells.begin(), cells.end(), kUnknownCell)}};
}

}  // namespace gpblox::apps
