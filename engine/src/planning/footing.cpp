#include "engine/src/planning/footing.hpp"

#include <map>

namespace gpblox {
namespace {

/// The ground is looked for within this distance at first, and then twice as far, up to the most.
constexpr float kNearestSearchM = 0.5F;
constexpr float kFarthestSearchM = 8;
/// What lies so near a point of the robot is under it.
constexpr float kFootprintM = 0.15F;
/// A sensor may be held over a table, so it looks farther from the start.
constexpr float kNearestSensorSearchM = 2;
constexpr std::size_t kLeastPlaces = 30;
/// A surface with something this close above it is part of a wall.
constexpr float kLeastHeadroomM = 0.5F;
/// So many of a sensor's places tell how high it is carried.
constexpr std::size_t kPlacesForHeight = 12;
/// What is farther under a sensor may be another storey.
constexpr float kHighestSensorM = 2.5F;

/// Places that are about as high as each other.
using Level = std::vector<Foothold>;

float height_of(const Level& level) { return level[level.size() / 2].height; }

/// The thin surfaces with room above them, in a square around a cell and between two heights.
std::vector<Foothold> surfaces_near(const Eigen::Array2i& centre, int reach, float low, float high,
                                    const Columns& columns, const Chassis& chassis) {
  const Window& window = columns.window();
  const Eigen::Array2i first = (centre - reach).max(window.first),
                       last = (centre + reach).min(window.last());
  const float headroom = std::min(kLeastHeadroomM * chassis.voxels_per_metre, chassis.height);
  std::vector<Foothold> found;
  for (int y = first.y(); y <= last.y(); ++y) {
    for (int x = first.x(); x <= last.x(); ++x) {
      const kernels::Span<const Columns::Piece> pieces = columns.at(window.index_of({x, y}));
      for (std::size_t i = 0; i < pieces.size();) {
        const Columns::Piece& bottom = pieces[i];
        float top = bottom.high;
        for (++i; i < pieces.size() && pieces[i].low < top + headroom; ++i)
          top = std::max(top, pieces[i].high);
        // A thin floor has its underside too.
        const float middle = (pieces[i - 1].low + top) / 2;
        if (top - bottom.low <= std::max(chassis.step, 1.0F) + 2 * bottom.doubt && middle >= low &&
            middle <= high)
          found.push_back({{x, y}, middle});
      }
    }
  }
  return found;
}

/// From the lowest up, those that have at least a quarter as many places as the largest. A table
/// may have more than the floor, and a reflection under the floor has fewer.
std::vector<Level> levels_of(std::vector<Foothold> places, const Chassis& chassis) {
  std::sort(places.begin(), places.end(),
            [](const Foothold& a, const Foothold& b) { return a.height < b.height; });
  const float thickness = std::max(0.1F * chassis.voxels_per_metre, 1.5F);
  std::vector<Level> levels;
  std::size_t most = 0;
  for (const Foothold& place : places) {
    if (levels.empty() || place.height > levels.back()[0].height + thickness) levels.emplace_back();
    levels.back().push_back(place);
    most = std::max(most, levels.back().size());
  }
  levels.erase(std::remove_if(levels.begin(), levels.end(),
                              [&](const Level& level) { return 4 * level.size() < most; }),
               levels.end());
  return levels;
}

Eigen::Array2i cell_of(const Eigen::Vector3d& place) {
  return place.head<2>().array().round().cast<int>();
}

/// The nearest levels to a place, between two heights. The search goes `farther` times as far as it
/// must to find enough of them.
std::vector<Level> levels_near(const Eigen::Vector3d& place, float reach_m, float farther,
                               float low, float high, const Columns& columns,
                               const Chassis& chassis) {
  const auto within = [&](float metres) {
    return surfaces_near(cell_of(place), static_cast<int>(metres * chassis.voxels_per_metre), low,
                         high, columns, chassis);
  };
  std::vector<Foothold> places = within(reach_m);
  while (places.size() < kLeastPlaces && reach_m < kFarthestSearchM) places = within(reach_m *= 2);
  return levels_of(farther > 1 ? within(reach_m * farther) : std::move(places), chassis);
}

const Foothold& nearest_to(const Eigen::Array2i& cell, const std::vector<Foothold>& places) {
  const auto is_nearer = [&](const Foothold& a, const Foothold& b) {
    return (a.cell - cell).matrix().squaredNorm() < (b.cell - cell).matrix().squaredNorm();
  };
  return *std::min_element(places.begin(), places.end(), is_nearer);
}

/// The ground under a point that is well above it, from a first guess. A level is furniture if more
/// surface lies under any gentle slope through it than on one, and then the ground is among that.
Foothold ground_below(const Level& guess, const Eigen::Array2i& cell, float lowest,
                      const Columns& columns, const Chassis& chassis) {
  Foothold found = nearest_to(cell, guess);
  const float step = std::max(chassis.step, 1.0F);
  const auto reach = static_cast<int>(kFarthestSearchM * chassis.voxels_per_metre);
  std::vector<Foothold> rest =
      surfaces_near(cell, reach, lowest, found.height + step, columns, chassis);
  for (;;) {
    const auto is_on_it = [&](const Foothold& other) {
      const float way = (other.cell - found.cell).cast<float>().matrix().norm();
      return other.height >= found.height - step - chassis.unseen_slope * way;
    };
    const std::size_t before = rest.size();
    rest.erase(std::remove_if(rest.begin(), rest.end(), is_on_it), rest.end());
    if (2 * rest.size() <= before) return {cell, found.height};
    const std::vector<Level> levels = levels_of(rest, chassis);
    const auto is_smaller = [](const Level& a, const Level& b) { return a.size() < b.size(); };
    found = nearest_to(cell, *std::max_element(levels.begin(), levels.end(), is_smaller));
  }
}

const Level& nearest_in_height(const std::vector<Level>& levels, float height) {
  return *std::min_element(levels.begin(), levels.end(), [&](const Level& a, const Level& b) {
    return std::abs(height_of(a) - height) < std::abs(height_of(b) - height);
  });
}

/// At the height of the level's place that is nearest to it.
Foothold foothold_on(const Level& level, const Eigen::Array2i& cell) {
  return {cell, nearest_to(cell, level).height};
}

}  // namespace

Foothold foothold_under(const Eigen::Vector3d& start, const Columns& columns,
                        const Chassis& chassis) {
  const auto own = static_cast<float>(start.z());
  const float step = std::max(chassis.step, 1.0F);
  const float lowest = own - chassis.height - step;
  const auto footprint = static_cast<int>(kFootprintM * chassis.voxels_per_metre + 1);
  const std::vector<Level> under = levels_of(
      surfaces_near(cell_of(start), footprint, -HUGE_VALF, own + step, columns, chassis), chassis);
  if (!under.empty() && height_of(under.back()) >= lowest)
    return foothold_on(under.back(), cell_of(start));

  // In its blind spot, a base is level with some of the ground around. A higher point may have
  // crates and stairwells around it, which are smaller than the ground.
  const std::vector<Level> levels =
      levels_near(start, kNearestSearchM, 2, lowest, own + step, columns, chassis);
  if (levels.empty())
    return under.empty() ? Foothold{cell_of(start), own}
                         : foothold_on(under.back(), cell_of(start));
  const Level& nearest = nearest_in_height(levels, own);
  const auto is_smaller = [](const Level& a, const Level& b) { return a.size() < b.size(); };
  if (own - height_of(nearest) <= step) return foothold_on(nearest, cell_of(start));
  return ground_below(*std::max_element(levels.begin(), levels.end(), is_smaller), cell_of(start),
                      lowest, columns, chassis);
}

std::vector<Foothold> footholds_under(const std::vector<Eigen::Vector3d>& sensors,
                                      const Columns& columns, const Chassis& chassis) {
  std::vector<std::pair<Foothold, float>> samples;  // With the sensor's height over each.
  std::vector<float> heights;
  for (std::size_t i = 0; i < sensors.size(); i += 1 + sensors.size() / kPlacesForHeight) {
    const auto own = static_cast<float>(sensors[i].z());
    const float lowest = own - kHighestSensorM * chassis.voxels_per_metre;
    const std::vector<Level> levels =
        levels_near(sensors[i], kNearestSensorSearchM, 1, lowest, own, columns, chassis);
    if (levels.empty()) continue;
    const Foothold foothold =
        ground_below(levels.front(), cell_of(sensors[i]), lowest, columns, chassis);
    samples.emplace_back(foothold, heights.emplace_back(own - foothold.height));
  }
  if (heights.empty()) return {};
  std::sort(heights.begin(), heights.end());
  const float usual = heights[(heights.size() - 1) / 2];

  // The samples have been told from furniture, so they go first.
  const float slack = 0.1F * chassis.voxels_per_metre + 0.05F * usual;
  std::vector<Foothold> footholds;
  for (const auto& [foothold, height] : samples) {
    if (std::abs(height - usual) <= 2 * slack) footholds.push_back(foothold);
  }
  for (const Eigen::Vector3d& sensor : sensors) {
    const float expected = static_cast<float>(sensor.z()) - usual;
    const std::vector<Level> levels = levels_near(sensor, kNearestSearchM, 1, expected - slack,
                                                  expected + slack, columns, chassis);
    if (!levels.empty())
      footholds.push_back(foothold_on(nearest_in_height(levels, expected), cell_of(sensor)));
  }
  return footholds;
}

std::vector<Foothold> lowest_footholds(const Columns& columns, const Chassis& chassis) {
  const Window& window = columns.window();
  const std::vector<Level> levels = levels_of(
      surfaces_near(window.first, window.size.maxCoeff(), -HUGE_VALF, HUGE_VALF, columns, chassis),
      chassis);
  if (levels.empty()) return {};
  // From the middle of that level's heights, as its ends may be on other things.
  Level level = levels.front();
  std::rotate(level.begin(), level.begin() + static_cast<std::ptrdiff_t>(level.size() / 2),
              level.end());
  return level;
}

}  // namespace gpblox
