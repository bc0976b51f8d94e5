#include "host/gp/class_posterior.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gpblox::host {

using kernels::kKnownRadius;
using kernels::Span;

void set_class_probabilities(Span<ClassEvidence> classes) {
  double highest = -HUGE_VAL;
  for (ClassEvidence& one : classes) {
    const double variance = std::max(one.variance, 1e-8);
    one.probability = -0.5 * (std::log(variance) + one.mean * one.mean / variance);
    highest = std::max(highest, one.probability);
  }
  double total = 0;
  for (ClassEvidence& one : classes) total += one.probability = std::exp(one.probability - highest);
  for (ClassEvidence& one : classes) one.probability /= total;
}

const ClassEvidence* ClassPosterior::best(std::size_t point) const {
  const Span<const ClassEvidence> classes = at(point);
  if (classes.empty()) return nullptr;
  return std::max_element(classes.begin(), classes.end(), [](const auto& a, const auto& b) {
    return a.probability < b.probability;
  });
}

ClassPosterior classify(GpCache& gp, const kernels::Positions& positions,
                        const kernels::Prediction* geometry, const Predictor& predict) {
  if (gp.layers().classes.empty()) return {};
  gp.index_classes();
  std::map<Label, std::vector<std::size_t>> asked;
  for (std::size_t i = 0; i < positions.count; ++i) {
    if (!(geometry[i].gap <= kKnownRadius)) continue;
    for (const Label label : gp.classes_near(nearest_point(positions[i])))
      asked[label].push_back(i);
  }

  std::vector<std::pair<std::size_t, ClassEvidence>> found;
  std::vector<kernels::Double3> some;
  std::vector<kernels::Prediction> answers;
  ClassPosterior posterior{std::vector<std::size_t>(positions.count), {}};
  for (const auto& [label, points] : asked) {
    some.clear();
    for (const std::size_t point : points) some.push_back(positions[point]);
    answers.resize(some.size());
    predict(gp.of_class(label), some, answers.data());
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (!(answers[i].gap <= kKnownRadius)) continue;
      found.push_back(
          {points[i], {label, answers[i].mean - geometry[points[i]].mean, answers[i].variance, 0}});
      ++posterior.ends[points[i]];
    }
  }

  // A counting sort by point, after which `ends` deserves its name.
  std::exclusive_scan(posterior.ends.begin(), posterior.ends.end(), posterior.ends.begin(),
                      std::size_t{0});
  posterior.entries.resize(found.size());
  for (const auto& [point, evidence] : found) posterior.entries[posterior.ends[point]++] = evidence;
  std::size_t first = 0;
  for (const std::size_t end : posterior.ends) {
    set_class_probabilities({posterior.entries.data() + first, end - first});
    first = end;
  }
  return posterior;
}

}  // namespace gpblox::host
