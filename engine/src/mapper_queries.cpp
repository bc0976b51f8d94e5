// The methods of Mapper that ask about points.
#include "engine/src/mapper_state.hpp"
#include "engine/src/settings.hpp"
#include "host/class_posterior.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Moment;
using kernels::Prediction;

namespace {

std::vector<Double3> in_voxels(const Points& points_m, const Config& config) {
  const double scale = 1 / config.voxel_size_m;
  std::vector<Double3> positions;
  positions.reserve(points_m.size());
  for (const Eigen::Vector3d& point : points_m) {
    positions.push_back(Double3{point.x(), point.y(), config.dimensions == 2 ? 0 : point.z()} *
                        scale);
  }
  return positions;
}

Moment moment_of(const QueryOptions& options) {
  return options.variance ? Moment::kVariance : Moment::kMean;
}

std::vector<Prediction> predict(host::Map& map, const std::vector<Double3>& positions,
                                Moment moment) {
  std::vector<Prediction> posterior(positions.size());
  map.geometry().predict(positions, moment, posterior);
  return posterior;
}

bool was_crossed(const host::Map& map, Double3 position) {
  if (!kernels::is_on_grid(position)) return false;
  const kernels::Crossings* cell = map.free_space().find(nearest_point(position) >> 1);
  return cell != nullptr && cell->weight > 0;
}

}  // namespace

std::vector<Answer> Mapper::query(Points points_m, const QueryOptions& options) const {
  const auto positions = in_voxels(points_m, config());
  const kernels::Calibration calibration = calibration_of(config());
  return state_->run([&] {
    const std::vector<Prediction> posterior = predict(state_->map, positions, moment_of(options));
    std::vector<Answer> answers;
    answers.reserve(posterior.size());
    for (const Prediction& one : posterior) {
      const auto [distance, variance, gradient] = reading_of(one, calibration);
      answers.push_back({distance, variance, {gradient.x, gradient.y, gradient.z}, NAN, 0});
    }
    if (!options.label || state_->map.classes().empty()) return answers;
    const host::ClassPosterior classes = host::classify(state_->map, positions, posterior);
    for (std::size_t i = 0; i < answers.size(); ++i) {
      if (const host::ClassEvidence* best = classes.best(i)) {
        answers[i].label = best->label;
        answers[i].label_probability = static_cast<float>(best->probability);
      }
    }
    return answers;
  });
}

void Mapper::query_to_device(Points points_m, DeviceAnswer* answers,
                             const QueryOptions& options) const {
  static_assert(sizeof(DeviceAnswer) == sizeof(kernels::Reading));
  const auto positions = in_voxels(points_m, config());
  state_->run([&] {
    if (!state_->on_gpu()) throw InputError("the back end is the CPU; use query() instead");
    if (positions.empty()) return;
    state_->map.geometry().read_on_device(positions, moment_of(options), calibration_of(config()),
                                          reinterpret_cast<kernels::Reading*>(answers));
  });
}

std::vector<std::vector<ClassProbability>> Mapper::class_probabilities(Points points_m) const {
  const auto positions = in_voxels(points_m, config());
  const host::ClassPosterior classes = state_->run([&] {
    return host::classify(state_->map, positions, predict(state_->map, positions, Moment::kMean));
  });
  std::vector<std::vector<ClassProbability>> all(positions.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    for (const host::ClassEvidence& one : classes.at(i)) {
      all[i].push_back({one.label, static_cast<float>(one.probability)});
    }
    std::stable_sort(all[i].begin(), all[i].end(),
                     [](auto a, auto b) { return a.probability > b.probability; });
  }
  return all;
}

std::vector<Answer> Mapper::distance_to_class(Label label, Points points_m) const {
  std::vector<Answer> answers = query(points_m);
  const auto positions = in_voxels(points_m, config());
  state_->run([&] {
    const ClassSurface& surface =
        state_->class_surfaces.try_emplace(label, state_->map, label).first->second;
    for (std::size_t i = 0; i < answers.size(); ++i) {
      if (label != 0 && answers[i].label == label) continue;
      answers[i] = {NAN, NAN, Eigen::Vector3f::Constant(NAN), NAN, 0};
      if (const auto offset = surface.offset_to({positions[i].x, positions[i].y, positions[i].z})) {
        answers[i].distance_m = static_cast<float>(offset->norm() * config().voxel_size_m);
        answers[i].gradient = offset->normalized().cast<float>();
        answers[i].label = label;
      }
    }
  });
  return answers;
}

std::vector<Occupancy> Mapper::occupancy(Points points_m) const {
  const auto positions = in_voxels(points_m, config());
  return state_->run([&] {
    const std::vector<Prediction> posterior = predict(state_->map, positions, Moment::kMean);
    std::vector<Occupancy> states(positions.size(), Occupancy::kUnknown);
    for (std::size_t i = 0; i < states.size(); ++i) {
      // Past the nearest training points the sign of the mean is a guess.
      const bool is_measured = posterior[i].gap <= 0.87F;
      if (is_measured) {
        states[i] = posterior[i].mean > 0 ? Occupancy::kFree : Occupancy::kOccupied;
      } else if (was_crossed(state_->map, positions[i])) {
        states[i] = Occupancy::kFree;
      }
    }
    return states;
  });
}

}  // namespace gpblox
