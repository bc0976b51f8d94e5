#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::reference {

/// Gaussian-process regression as the paper writes it, in double precision and with no regard for
/// speed. Every back end is checked against it, so it shares no formula with them.
class Gp {
 public:
  /// Conditions on y = f(x) + η with η ~ N(0, noise), for each column x of `points`. Points may
  /// repeat; for compressed data, y is ζ and the noise is σ²/m.
  Gp(const Prior& prior, Eigen::Matrix3Xd points, const Eigen::VectorXd& y,
     const Eigen::VectorXd& noise);

  /// The same for a leaf as the back ends are given it.
  static Gp of_leaf(const Prior& prior, Span<const TrainingPoint> leaf);

  double mean(const Eigen::Vector3d& x) const;
  double variance(const Eigen::Vector3d& x) const;
  Eigen::Vector3d gradient(const Eigen::Vector3d& x) const;

 private:
  double k0(double r) const;
  double k0_derivative(double r) const;
  Eigen::VectorXd k0(const Eigen::Vector3d& x) const;

  Prior prior_;
  Eigen::Matrix3Xd points_;
  Eigen::LLT<Eigen::MatrixXd> z_inverse_;  ///< Z⁻¹ = k₀(P, P) + σ² diag(m)⁻¹
  Eigen::VectorXd weights_;                ///< Z (ζ − μ₀)
};

}  // namespace gpblox::kernels::reference
