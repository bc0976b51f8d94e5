#include "kernels/reference/parity.hpp"

#include <vector>

#include "kernels/cpu/backend.hpp"
#include "kernels/reference/gp.hpp"
#include "kernels/reference/sampling_parity.hpp"

namespace gpblox::kernels::reference {
namespace {

constexpr Model kModel{{3, 64, 0.17F, 0}, 12};

/// NaN counts as the worst.
void keep_worst(double& worst, double error) {
  worst = std::isnan(error) ? HUGE_VAL : std::max(worst, std::abs(error));
}

void compare(Backend& backend, const LeafJobs& jobs, Moment moment, Parity& parity) {
  for (const LeafJob& leaf : jobs.leaves) {
    const Gp truth =
        Gp::of_leaf(kModel.prior, jobs.points.subspan(0, static_cast<std::size_t>(leaf.size)));
    const std::vector<Probe> probes{{{0.3F, 1.6F, 0.2F}, leaf.slot, 0},
                                    {{3.5F, 2.1F, 0.7F}, leaf.slot, 1}};
    std::vector<Prediction> answers(probes.size());
    backend.predict(probes, moment, answers.data());
    const Tile tile{leaf.slot, {1, 1, 0}};
    TileMeans means{};
    backend.predict_tiles({&tile, 1}, 2, &means);
    keep_worst(parity.mean_error, means.at[bit_of({2, 1, 1})] - truth.mean({1.5, 1, 0.5}));
    for (const Probe& probe : probes) {
      const Prediction& answer = answers[probe.index];
      const Eigen::Vector3d x(probe.position.x, probe.position.y, probe.position.z);
      const Eigen::Vector3d gradient(answer.gradient.x, answer.gradient.y, answer.gradient.z);
      keep_worst(parity.mean_error, answer.mean - truth.mean(x));
      keep_worst(parity.gradient_error, (gradient - truth.gradient(x)).norm());
      if (moment == Moment::kVariance)
        keep_worst(parity.variance_error, answer.variance - truth.variance(x));
    }
  }
}

}  // namespace

Parity check_parity(const std::function<std::unique_ptr<Backend>(const Model&)>& make,
                    int largest_leaf) {
  const std::unique_ptr<Backend> backend = make(kModel);
  Parity parity{sampling_error(*backend), 0, 0, 0,
                sample_alike(*backend, *cpu::make_backend(kModel))};

  std::vector<TrainingPoint> points;
  for_each_in_box({}, {9, 9, 2}, [&](Int3 at) {
    points.push_back(
        {pack_position(at),
         std::sin(static_cast<float>(at.x + 2 * at.y)) * 0.1F + static_cast<float>(at.z - 4), 0.01F,
         0});
  });
  // A large leaf needs more shared memory than a kernel gets unasked, or else another solver.
  const int large = clamp(largest_leaf, 75, static_cast<int>(points.size()));
  std::vector<LeafJob> leaves{{0, 0, large, 0}, {1, 0, 18, 0}, {2, 0, min(large, 160), 0}};
  backend->solve({leaves, points}, Moment::kVariance);
  compare(*backend, {leaves, points}, Moment::kVariance, parity);

  leaves = {{1, 0, 18, 0}};
  backend->update({leaves, points});
  points[3].noise = 0.002F;
  leaves = {{1, 0, 22, 18}};
  backend->update({leaves, points});
  compare(*backend, {leaves, points}, Moment::kMean, parity);
  return parity;
}

}  // namespace gpblox::kernels::reference
