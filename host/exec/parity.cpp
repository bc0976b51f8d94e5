#include "host/exec/parity.hpp"

#include <vector>

#include "host/exec/sampling_parity.hpp"
#include "kernels/reference/gp.hpp"

namespace gpblox::host {
namespace {

constexpr kernels::Prior kParityPrior{3, 64, 0.17F, 0};
/// Each root is one leaf.
constexpr LayerSettings kParityLayer{{kParityPrior.mean, 0.01F, 0, 8, 0, 0}, {1000, 1.5}};
constexpr int kMostParityPoints = 300;

/// NaN counts as the worst.
void keep_worst(double& worst, double error) {
  worst = std::isnan(error) ? HUGE_VAL : std::max(worst, std::abs(error));
}

Int3 corner_of_leaf(int number) { return {2 * kRootSide * number, 0, 0}; }

/// Observes the first points of a rippled slab in the middle of a leaf.
void observe_leaf(int number, int points, kernels::Statistics& batch) {
  for (int i = 0; i < points; ++i) {
    const Int3 at = kernels::Box{{3, 3, 3}, {12, 12, 5}}.at(i);
    const Int3 point = corner_of_leaf(number) + at;
    const float ripple = 0.1F * std::sin(static_cast<float>(at.x + 2 * at.y));
    batch.geometry.blocks.push_back({block_of(point), kernels::only(bit_of(point))});
    batch.geometry.cells.push_back(
        moments_of(kernels::quantize(1, ripple + static_cast<float>(at.z - 4))));
  }
}

void compare(Executor& executor, LayerGp& layer, int number, Need need, Parity& parity) {
  const Leaf& leaf = *layer.tree().find(corner_of_leaf(number));
  std::vector<kernels::TrainingPoint> points(static_cast<std::size_t>(leaf.size));
  leaf.gather(points.data());
  const auto truth = kernels::reference::Gp::of_leaf(kParityPrior, points);
  for (const Eigen::Vector3d& x : {Eigen::Vector3d(3.3, 4.6, 3.2), {6.5, 5.1, 3.7}}) {
    const kernels::Double3 position =
        leaf.corner.cast<double>() + kernels::Double3{x[0], x[1], x[2]};
    kernels::Prediction answer{};
    executor.query(layer, kernels::Positions::of({&position, 1}), need, &answer);
    const Eigen::Vector3d gradient(answer.gradient.x, answer.gradient.y, answer.gradient.z);
    keep_worst(parity.mean_error, answer.mean - truth.mean(x));
    keep_worst(parity.gradient_error, (gradient - truth.gradient(x)).norm());
    if (need == Need::kVariance)
      keep_worst(parity.variance_error, answer.variance - truth.variance(x));
  }
}

}  // namespace

Parity check_parity(const std::function<std::unique_ptr<Executor>(ExecutorSettings)>& make,
                    int largest_leaf) {
  // Variances come from factors, and with this policy means come from precisions.
  const ExecutorSettings settings{{kParityPrior, kParityLayer.shape.largest_support()},
                                  UpdatePolicy::kIncremental};
  const std::unique_ptr<Executor> executor = make(settings);
  Parity parity{sampling_error(*executor), 0, 0, 0,
                sample_alike(*executor, *make_cpu_executor(settings))};
  Layers layers;
  GpCache gp({kParityLayer, kParityLayer}, layers, executor->scheduler());
  const auto check = [&](int number, int points, Need need) {
    kernels::Statistics batch;
    observe_leaf(number, points, batch);
    executor->add_sums(batch, layers, gp);
    compare(*executor, gp.geometry(), number, need, parity);
  };
  // A large leaf needs more shared memory than a kernel gets unasked, or else another solver.
  const int large = std::clamp(largest_leaf, 75, kMostParityPoints);
  check(0, large, Need::kVariance);
  check(1, std::min(large, 160), Need::kVariance);
  check(2, 18, Need::kVariance);
  for (const int points : {18, 22}) check(3, points, Need::kMean);
  return parity;
}

}  // namespace gpblox::host
