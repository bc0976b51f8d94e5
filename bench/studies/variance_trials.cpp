#include "bench/studies/variance_trials.hpp"

#include <random>

#include "apps/sim/demo_room.hpp"
#include "apps/sim/pose_noise.hpp"
#include "engine/internal/file.hpp"
#include "engine/src/storage/map_file.hpp"
#include "host/layers/spreads.hpp"
#include "kernels/observation.hpp"

namespace gpblox::bench {
namespace {

constexpr std::size_t kTrialProbes = 8000;

Config config_with_own_variance(double voxel_m, int dimensions) {
  Config config;
  config.voxel_size_m = voxel_m;
  config.dimensions = dimensions;
  config.variance = Variance::kPosterior;
  return config;
}

/// The sums come from the map's file, as no call gives them.
VarianceTrial::Side side_of(const Mapper& mapper, const std::vector<Eigen::Vector3d>& points_m) {
  const std::filesystem::path path = std::filesystem::temp_directory_path() /
                                     ("gpblox-" + std::to_string(std::random_device()()) + ".gpb");
  mapper.save(path);
  const std::string file = read_file(path);
  std::filesystem::remove(path);
  std::string_view rest = file;
  host::Store<kernels::Moments> sums;
  host::Spreads spreads;
  const std::uint32_t version = decode_settings(rest).version;
  read_contents(rest, version, [&](const host::Delta& part) {
    spreads.follow(sums, part.sums.geometry);
    sums.add(part.sums.geometry);
  });

  const Config& config = mapper.config();
  VarianceTrial::Side side{spreads.median(), {}};
  auto point_m = points_m.begin();
  for (const Answer& answer : mapper.query(points_m, {true, false})) {
    const Eigen::Vector3d at = *point_m++ / config.voxel_size_m;
    VarianceTrial::Probe probe{
        {answer.gradient.x(), answer.gradient.y(), answer.gradient.z()},
        static_cast<float>(answer.variance_m2 / std::pow(config.voxel_size_m, 2)),
        {}};
    const kernels::Double3 place{at.x(), at.y(), at.z()};
    const kernels::Int3 centre = nearest_point(place);
    float nearness = 0;
    for_each_in_box(
        centre - kernels::splat(1), centre + kernels::splat(1), [&](kernels::Int3 point) {
          const auto* block = sums.find_block(block_of(point));
          const auto cell = kernels::PointSums::of(block != nullptr ? block->at(bit_of(point))
                                                                    : kernels::Moments{});
          const kernels::Float3 offset = (point.cast<double>() - place).cast<float>();
          const float share = kernels::scatter_weight(dot(offset, offset));
          if (share == 0 || cell.weight <= 0 || std::abs(cell.mean()) > config.band_voxels) return;
          probe.neighbours.push_back({share, cell.spread(), cell.weight / kernels::kWeightScale});
          nearness += share;
        });
    for (VarianceTrial::Neighbour& one : probe.neighbours) one.share /= nearness;
    side.probes.push_back(std::move(probe));
  }
  return side;
}

VarianceTrial trial_of(std::string name, const std::vector<const Mapper*>& maps,
                       const std::vector<Eigen::Vector3d>& points_m,
                       const std::vector<double>& errors_m) {
  const Config& config = maps[0]->config();
  VarianceTrial trial{std::move(name),
                      static_cast<float>(std::pow(config.sensor_noise_m / config.voxel_size_m, 2)),
                      static_cast<float>(std::pow(config.min_deviation_voxels, 2)),
                      {},
                      {}};
  std::vector<Eigen::Vector3d> known;
  for (std::size_t i = 0; i < points_m.size(); ++i) {
    if (!std::isfinite(errors_m[i])) continue;
    known.push_back(points_m[i]);
    trial.errors.push_back(errors_m[i] / config.voxel_size_m);
  }
  if (known.size() < 100) throw std::runtime_error(trial.name + ": its halves hardly overlap");
  for (const Mapper* map : maps) trial.sides.push_back(side_of(*map, known));
  return trial;
}

std::vector<Eigen::Vector3d> some_of(const std::vector<Eigen::Vector3d>& points) {
  std::vector<Eigen::Vector3d> some;
  std::sample(points.begin(), points.end(), std::back_inserter(some), kTrialProbes,
              std::mt19937(1));
  return some;
}

}  // namespace

std::vector<apps::Claim> VarianceTrial::claims(const kernels::VarianceModel& model) const {
  std::vector<apps::Claim> all;
  all.reserve(errors.size());
  for (const double error : errors) all.push_back({error, 0});
  for (const Side& side : sides) {
    const float view_error = model.view_error(side.median_spread, sensor_noise);
    auto claim = all.begin();
    for (const Probe& probe : side.probes) {
      float variance = floor + model.shape_error(probe.gradient, probe.gp_variance);
      for (const auto& [share, spread, weight] : probe.neighbours) {
        variance += share * (model.own_error(spread, weight, sensor_noise) +
                             view_error * model.per_view(weight));
      }
      claim++->variance += variance;
    }
  }
  return all;
}

VarianceTrial halves_of(const std::string& input, double voxel_m) {
  const auto recording = apps::open_recording(input, {});
  const Config config = config_with_own_variance(voxel_m, recording->dimensions());
  Mapper first(config);
  Mapper second(config);
  for (std::size_t i = 0; i < recording->size(); ++i)
    recording->load(i).integrate_into(i < recording->size() / 2 ? first : second);
  std::vector<Eigen::Vector3d> points_m;
  for (const Vertex& vertex : first.mesh().vertices) points_m.push_back(vertex.position_m);
  points_m = some_of(points_m);
  const std::vector<Answer> others = second.query(points_m, {false, false});
  std::vector<double> errors_m;
  errors_m.reserve(others.size());
  for (const Answer& answer : first.query(points_m, {false, false}))
    errors_m.push_back(answer.distance_m - others[errors_m.size()].distance_m);
  return trial_of(input, {&first, &second}, points_m, errors_m);
}

VarianceTrial simulated_room(bool has_poor_poses) {
  const apps::Scene room = apps::demo_room();
  const auto walk = apps::demo_recording(120, {640, 480, 525, 1});
  apps::PoseNoise spoil({0.003, 0.2}, {0.001, 0.05}, 1);
  std::mt19937 random(1);
  std::uniform_real_distribution<double> offset(-0.05, 0.05);
  Mapper mapper(config_with_own_variance(0.05, 3));
  std::vector<Eigen::Vector3d> points_m;
  for (std::size_t i = 0; i < walk->size(); ++i) {
    apps::Frame frame = walk->load(i);
    for (Eigen::Vector3d point : frame.hits(997)) {
      for (double& coordinate : point) coordinate += offset(random);
      // Within solids that touch, the scene's distance is only a bound.
      if (std::abs(room.distance(point) - 0.025) < 0.025) points_m.push_back(point);
    }
    if (has_poor_poses) frame.world_from_sensor = spoil(frame.world_from_sensor);
    frame.integrate_into(mapper);
  }
  points_m = some_of(points_m);
  std::vector<double> errors_m;
  errors_m.reserve(points_m.size());
  for (const Answer& answer : mapper.query(points_m, {false, false}))
    errors_m.push_back(answer.distance_m - room.distance(points_m[errors_m.size()]));
  return trial_of(has_poor_poses ? "Simulated room, poor poses" : "Simulated room", {&mapper},
                  points_m, errors_m);
}

}  // namespace gpblox::bench
