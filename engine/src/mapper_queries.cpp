// The methods of Mapper that ask about points.
#include <tbb/parallel_for.h>

#include "engine/src/mapper_state.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/vectors.hpp"

namespace gpblox {
namespace {

using Predictions = kernels::RawVector<kernels::Prediction>;

/// query() takes so many at a time, in a buffer that it keeps.
constexpr std::size_t kPointsPerRun = 1 << 18;

void predict(World& world, const kernels::Positions& positions, host::Need need,
             Predictions& posterior) {
  world.pager().cover(positions);
  posterior.resize(positions.count);
  world.executor().query(world.gp().geometry(), positions, need, posterior.data());
}

/// `posterior` is working memory.
void answer(World& world, const kernels::Positions& positions, const QueryOptions& options,
            Predictions& posterior, Answer* answers) {
  predict(world, positions, need_of(options), posterior);
  const kernels::Calibration calibration = world.calibration();
  kernels::for_each_index(positions.count, [&](std::size_t i) {
    const kernels::Reading reading = reading_of(posterior[i], calibration);
    answers[i] = {reading.distance, reading.variance, vector_of(reading.gradient), NAN, 0};
  });
  if (!options.label || world.layers().classes.empty()) return;
  const host::ClassPosterior classes =
      world.executor().classify(world.gp(), positions, posterior.data());
  for (std::size_t i = 0; i < positions.count; ++i) {
    if (const host::ClassEvidence* best = classes.best(i)) {
      answers[i].label = best->label;
      answers[i].label_probability = static_cast<float>(best->probability);
    }
  }
}

}  // namespace

std::vector<Answer> Mapper::query(Points points_m, const QueryOptions& options) const {
  const kernels::Positions all = positions_of(points_m, config());
  std::vector<Answer> answers(all.count);
  state_->run([&] {
    for (std::size_t first = 0; first < all.count; first += kPointsPerRun)
      answer(state_->world, all.part(first, kPointsPerRun), options, state_->posterior,
             &answers[first]);
  });
  return answers;
}

std::vector<std::vector<ClassProbability>> Mapper::class_probabilities(Points points_m) const {
  World& world = state_->world;
  const host::ClassPosterior classes = state_->run([&] {
    const kernels::Positions positions = positions_of(points_m, config());
    Predictions means;
    predict(world, positions, host::Need::kMean, means);
    return world.executor().classify(world.gp(), positions, means.data());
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
    const kernels::Positions positions = positions_of(points_m, config());
    ClassField& field = state_->fields.try_emplace(label, label).first->second;
    field.update(state_->world);
    const kernels::Calibration calibration = state_->world.calibration();
    std::vector<Answer> answers(positions.count);
    Predictions posterior;
    answer(state_->world, positions, {}, posterior, answers.data());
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
