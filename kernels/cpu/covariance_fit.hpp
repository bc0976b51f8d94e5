#pragma once

#include <array>
#include <vector>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::cpu {

/// Within a small leaf, short polynomials match the kernel as closely as floats can. They take a
/// third of the time of a gather from the table, and half that of an exponential.
struct CovarianceFit {
  static constexpr int kShort = 7;
  static constexpr int kLong = 10;
  /// In rising powers of r − centre.
  using Polynomial = std::array<float, kLong>;

  int terms = 0;  ///< kShort, kLong, or 0 for no fit.
  float variance = 0;
  float centre = 0;
  Polynomial drop{};   ///< (k(r) − variance)/r², for K.
  Polynomial decay{};  ///< exp(−rate r), for predictions.
  const float* table = nullptr;
};

/// A fit for each extent of leaf from 0, which means "unknown", to the model's. They point to
/// `table`.
std::vector<CovarianceFit> fit_covariances(const Model& model, const std::vector<float>& table);

}  // namespace gpblox::kernels::cpu
