#include "kernels/reference/parity.hpp"

#include <vector>

#include "kernels/reference/gp.hpp"

namespace gpblox::kernels::reference {
namespace {

constexpr Model kModel{{3, 64, 0.17F, 0}, 8};

/// NaN counts as the worst.
void keep_worst(double& worst, double error) {
  worst = std::isnan(error) ? HUGE_VAL : std::max(worst, std::abs(error));
}

double sampling_error(Backend& backend) {
  constexpr int kSide = 48;
  constexpr double kDistance = 20;
  const Double3 normal{0.28, 0, 0.96};
  DepthJob job{};
  job.camera = {60, 60, 23.5F, 23.5F};
  std::vector<float> depth;
  for_each_in_box({}, {kSide - 1, kSide - 1, 0}, [&](Int3 pixel) {
    const Float3 ray = job.camera.ray(static_cast<float>(pixel.x), static_cast<float>(pixel.y));
    depth.push_back(static_cast<float>(kDistance / dot(normal, ray.cast<double>())));
  });
  job.depth = {depth.data(), kSide, kSide, kSide * sizeof(float), false};
  job.float_depth = true;
  job.units_per_voxel = job.min_depth = 1;
  job.max_depth = job.free_range = 40;
  job.pose = {{}, {}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  job.voxel_m = 0.1F;
  job.truncation = 3;
  job.reach = job.tile_bits = 1;

  Statistics batch;
  const bool whole = backend.sample(job, batch).used == std::int64_t{kSide} * kSide &&
                     batch.geometry.cells.size() > 500 && !batch.free_space.cells.empty();
  double worst = whole ? 0 : HUGE_VAL;
  const Moments* sums = batch.geometry.cells.data();
  for (const BlockMask& block : batch.geometry.blocks) {
    for_each_bit(block.mask, [&](int bit) {
      const Double3 point = (first_point(block.key) + offset_of(bit)).cast<double>();
      const double mean = static_cast<double>(sums->distance) / static_cast<double>(sums->weight);
      keep_worst(worst, mean / kDistanceScale - (kDistance - dot(normal, point)));
      ++sums;
    });
  }
  return worst;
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

Parity check_parity(const std::function<std::unique_ptr<Backend>(const Model&)>& make) {
  const std::unique_ptr<Backend> backend = make(kModel);
  Parity parity{sampling_error(*backend), 0, 0, 0};

  std::vector<TrainingPoint> points;
  for_each_in_box({}, {4, 4, 2}, [&](Int3 at) {
    points.push_back(
        {pack_position(at),
         std::sin(static_cast<float>(at.x + 2 * at.y)) * 0.1F + static_cast<float>(at.z - 4), 0.01F,
         0});
  });
  std::vector<LeafJob> leaves{{0, 0, 75, 0}, {1, 0, 18, 0}};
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
