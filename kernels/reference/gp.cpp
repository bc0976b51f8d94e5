#include "kernels/reference/gp.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gpblox::kernels::reference {
namespace {

double matern(double s) { return (1 + s) * std::exp(-s); }
double matern_derivative(double s) { return -s * std::exp(-s); }
double wendland(double t) { return std::pow(std::max(1 - t, 0.0), 4) * (1 + 4 * t); }
double wendland_derivative(double t) { return -20 * t * std::pow(std::max(1 - t, 0.0), 3); }

}  // namespace

Gp::Gp(const Prior& prior, Eigen::Matrix3Xd points, const Eigen::VectorXd& y,
       const Eigen::VectorXd& noise)
    : prior_(prior), points_(std::move(points)) {
  Eigen::MatrixXd covariance = noise.asDiagonal();
  for (Eigen::Index i = 0; i < points_.cols(); ++i) covariance.col(i) += k0(points_.col(i));
  z_inverse_.compute(covariance);
  weights_ = z_inverse_.solve((y.array() - prior.mean).matrix());
}

Gp Gp::of_leaf(const Prior& prior, Span<const TrainingPoint> leaf) {
  const auto size = static_cast<Eigen::Index>(leaf.size());
  Eigen::Matrix3Xd points(3, size);
  Eigen::VectorXd y(size);
  Eigen::VectorXd noise(size);
  for (Eigen::Index i = 0; i < size; ++i) {
    const TrainingPoint& point = leaf[static_cast<std::size_t>(i)];
    points.col(i) = Eigen::Vector3d(point.position().x, point.position().y, point.position().z);
    y(i) = static_cast<double>(point.residual) + prior.mean;
    noise(i) = point.noise;
  }
  return {prior, std::move(points), y, noise};
}

double Gp::mean(const Eigen::Vector3d& x) const { return prior_.mean + k0(x).dot(weights_); }

double Gp::variance(const Eigen::Vector3d& x) const {
  const Eigen::VectorXd k = k0(x);
  return k0(0.0) - k.dot(z_inverse_.solve(k));
}

Eigen::Vector3d Gp::gradient(const Eigen::Vector3d& x) const {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (Eigen::Index i = 0; i < points_.cols(); ++i) {
    const Eigen::Vector3d offset = x - points_.col(i);
    sum += weights_(i) * k0_derivative(offset.norm()) * offset.normalized();
  }
  return sum;
}

double Gp::k0(double r) const {
  return prior_.variance * matern(prior_.rate * r) * wendland(prior_.inverse_radius * r);
}

double Gp::k0_derivative(double r) const {
  const double s = prior_.rate * r;
  const double t = prior_.inverse_radius * r;
  return prior_.variance * (prior_.rate * matern_derivative(s) * wendland(t) +
                            prior_.inverse_radius * matern(s) * wendland_derivative(t));
}

Eigen::VectorXd Gp::k0(const Eigen::Vector3d& x) const {
  Eigen::VectorXd k(points_.cols());
  for (Eigen::Index i = 0; i < k.size(); ++i) k(i) = k0((x - points_.col(i)).norm());
  return k;
}

}  // namespace gpblox::kernels::reference
