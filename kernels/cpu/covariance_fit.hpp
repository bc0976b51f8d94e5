#pragma once

#include <array>
#include <vector>

#include "kernels/backend.hpp"

namespace gpblox::kernels::cpu {

/// How to fill K. A gather from the table takes three times as long as a square root and a short
/// polynomial, so leaves that are small enough for a polynomial to match the table use one.
struct CovarianceFit {
  static constexpr int kShort = 7;
  static constexpr int kLong = 10;

  /// k(r) = variance + r² · (coefficients[0] + coefficients[1] · (r − centre) + ...)
  int terms = 0;  ///< kShort, kLong, or 0 to use the table.
  float variance = 0;
  float centre = 0;
  std::array<float, kLong> coefficients{};
  const float* table = nullptr;
};

/// A fit for each extent of leaf from 0, which means "unknown", to the model's. They point to
/// `table`.
std::vector<CovarianceFit> fit_covariances(const Model& model, const std::vector<float>& table);

}  // namespace gpblox::kernels::cpu
