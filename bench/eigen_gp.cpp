// GCC 12 warns falsely about its own AVX-512 intrinsics.
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#endif

#include "bench/eigen_gp.hpp"

#include <Eigen/Cholesky>

namespace gpblox::bench {

using kernels::Moment;

struct EigenGp::State {
  struct Leaf {
    Eigen::ArrayX3f points;
    Eigen::VectorXf weights;
    Eigen::MatrixXf factor;
  };

  kernels::Prior prior;
  std::vector<float> table;
  std::vector<Leaf> leaves;
  Eigen::VectorXf scratch;

  Eigen::Map<Eigen::MatrixXf> matrix(Eigen::Index rows, Eigen::Index columns) {
    if (scratch.size() < rows * columns) scratch.resize(rows * columns);
    return {scratch.data(), rows, columns};
  }
};

EigenGp::EigenGp(const kernels::Model& model)
    : state_(new State{model.prior, covariance_table(model.prior, model.extent), {}, {}}) {}

EigenGp::~EigenGp() = default;

void EigenGp::solve(const kernels::LeafJobs& jobs, Moment moment) {
  state_->leaves.resize(std::max(state_->leaves.size(), jobs.leaves.size()));
  for (const kernels::LeafJob& job : jobs.leaves) {
    State::Leaf& leaf = state_->leaves.at(job.slot);
    const kernels::TrainingPoint* points = &jobs.points[job.first];
    leaf.points.resize(job.size, 3);
    leaf.weights.resize(job.size);
    for (int i = 0; i < job.size; ++i) {
      const auto [x, y, z] = points[i].position().cast<float>();
      leaf.points.row(i) << x, y, z;
      leaf.weights(i) = points[i].residual;
    }
    auto k = state_->matrix(job.size, job.size);
    const float* table = state_->table.data();
    for (int j = 0; j < job.size; ++j) {
      for (int i = j; i < job.size; ++i) {
        const float squared = (leaf.points.row(i) - leaf.points.row(j)).square().sum();
        k(i, j) = table[static_cast<int>(squared)];
      }
      k(j, j) += points[j].noise;
    }
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXf>> in_place(k);
    in_place.solveInPlace(leaf.weights);
    if (moment == Moment::kVariance) leaf.factor = k;
  }
}

void EigenGp::predict(kernels::Span<const kernels::Probe> probes, Moment moment,
                      kernels::Prediction* out) {
  const kernels::Prior prior = state_->prior;
  for (const kernels::Probe& probe : probes) {
    const State::Leaf& leaf = state_->leaves[probe.slot];
    auto columns = state_->matrix(leaf.points.rows(), 3);
    auto r = columns.col(0).array();
    auto decay = columns.col(1).array();
    auto k = columns.col(2);
    const auto dx = probe.position.x - leaf.points.col(0);
    const auto dy = probe.position.y - leaf.points.col(1);
    const auto dz = probe.position.z - leaf.points.col(2);
    r = (dx.square() + dy.square() + dz.square()).sqrt();
    decay = prior.variance * (-prior.rate * r).exp();
    k = decay * (1 + prior.rate * r);
    decay *= -prior.rate * prior.rate * leaf.weights.array();
    kernels::Prediction& answer = out[probe.index];
    answer.mean = prior.mean + k.dot(leaf.weights);
    answer.gradient = {(decay * dx).sum(), (decay * dy).sum(), (decay * dz).sum()};
    if (moment == Moment::kMean) continue;
    leaf.factor.triangularView<Eigen::Lower>().solveInPlace(k);
    answer.variance = prior.variance - k.squaredNorm();
  }
}

}  // namespace gpblox::bench
