// The methods of Mapper that ask about points.
#include <tbb/parallel_for.h>

#include "engine/src/mapper_state.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/vectors.hpp"
#include "host/bulk.hpp"
#include "host/class_posterior.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Moment;
using kernels::Prediction;

namespace {

using Positions = host::RawVector<Double3>;
using Predictions = host::RawVector<Prediction>;

/// query() takes so many at a time, in buffers that it keeps.
constexpr std::size_t kPointsPerRun = 1 << 18;

/// Reuses the memory of `positions`, if given.
Positions in_voxels(const Points& points_m, const Config& config, Positions positions = {}) {
  const double scale = 1 / config.voxel_size_m;
  positions.resize(points_m.size());
  host::for_each_index(positions.size(), [&](std::size_t i) {
    const Eigen::Vector3d& point = points_m.begin()[i];
    positions[i] = Double3{point.x(), point.y(), config.dimensions == 2 ? 0 : point.z()} * scale;
  });
  return positions;
}

Answer as_answer(const kernels::Reading& reading) {
  const auto [x, y, z] = reading.gradient;
  return {reading.distance, reading.variance, {x, y, z}, NAN, 0};
}

Predictions means_at(host::Map& map, const Positions& positions) {
  Predictions posterior(positions.size());
  map.geometry().predict(positions, Moment::kMean, posterior);
  return posterior;
}

/// `posterior` is working memory.
void answer(host::Map& map, const Config& config, const Positions& positions,
            const QueryOptions& options, Predictions& posterior, kernels::Span<Answer> answers) {
  posterior.resize(positions.size());
  map.geometry().predict(positions, moment_of(options), posterior);
  const kernels::Calibration calibration = calibration_of(config, map.view_error);
  host::for_each_index(answers.size(), [&](std::size_t i) {
    answers[i] = as_answer(reading_of(posterior[i], calibration));
  });
  if (!options.label || !map.has_classes()) return;
  const host::ClassPosterior classes = host::classify(map, positions, posterior);
  for (std::size_t i = 0; i < answers.size(); ++i) {
    if (const host::ClassEvidence* best = classes.best(i)) {
      answers[i].label = best->label;
      answers[i].label_probability = static_cast<float>(best->probability);
    }
  }
}

/// The host only copies the points in and the answers out.
void answer_on_device(host::Map& map, const Config& config, const Points& points_m,
                      const QueryOptions& options, std::vector<Answer>& answers) {
  const kernels::Positions all = positions_of(points_m, config);
  answers.reserve(all.count);
  for (std::size_t first = 0; first < all.count; first += kPointsPerRun) {
    kernels::Resident& device =
        map.geometry().ask_device(all.part(first, kPointsPerRun), moment_of(options));
    for (const kernels::Reading& reading : device.readings(calibration_of(config, map.view_error)))
      answers.push_back(as_answer(reading));
  }
}

}  // namespace

std::vector<Answer> Mapper::query(Points points_m, const QueryOptions& options) const {
  std::vector<Answer> answers;
  state_->run([&] {
    host::Map& map = state_->map.resident();
    const bool needs_host =
        config().execution.memory_mib != 0 || (options.label && map.has_classes());
    if (state_->on_gpu() && !needs_host)
      return answer_on_device(map, config(), points_m, options, answers);
    answers.resize(points_m.size());
    Positions& positions = state_->positions;
    for_each_run(kernels::Span<Answer>(answers), kPointsPerRun, [&](kernels::Span<Answer> run) {
      const Points points(points_m.begin() + (run.data() - answers.data()), run.size());
      positions = in_voxels(points, config(), std::move(positions));
      answer(state_->map.covering(positions), config(), positions, options, state_->posterior, run);
    });
  });
  return answers;
}

std::vector<std::vector<ClassProbability>> Mapper::class_probabilities(Points points_m) const {
  const host::ClassPosterior classes = state_->run([&] {
    const Positions positions = in_voxels(points_m, config());
    host::Map& map = state_->map.covering(positions);
    return host::classify(map, positions, means_at(map, positions));
  });
  std::vector<std::vector<ClassProbability>> all(points_m.size());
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
  if (label == 0) throw InputError("class 0 is 'unlabelled'; clearance() measures to any surface");
  return state_->run([&] {
    const Positions positions = in_voxels(points_m, config());
    ClassField& field = state_->fields.try_emplace(label, label).first->second;
    field.update(state_->map);
    const kernels::Calibration calibration = calibration_of(config(), state_->map.view_error());
    std::vector<Answer> answers(positions.size());
    Predictions posterior;
    answer(state_->map.covering(positions), config(), positions, {}, posterior, answers);
    tbb::parallel_for(std::size_t{0}, answers.size(), [&](std::size_t i) {
      if (answers[i].label == label) return;
      const auto nearest = field.nearest(vector_of(positions[i]));
      answers[i] = nearest
                       ? Answer{static_cast<float>(nearest->offset.norm() * config().voxel_size_m),
                                variance_m2(nearest->posterior, calibration),
                                nearest->offset.normalized().cast<float>(), NAN, label}
                       : Answer{NAN, NAN, Eigen::Vector3f::Constant(NAN), NAN, 0};
    });
    return answers;
  });
}

}  // namespace gpblox
