// The GP prior. Lengths are in voxels.
#pragma once

#include <cmath>
#include <vector>

#include "kernels/portable.hpp"

namespace gpblox::kernels {

/// Matérn 3/2, k(r) = σ² (1 + √3 r/ℓ) exp(−√3 r/ℓ). Its compactly supported variant is that times
/// Wendland's taper (1 − r/R)⁴ (1 + 4 r/R), which is positive definite in three dimensions.
struct Prior {
  float mean;            ///< μ₀
  float variance;        ///< σ²
  float rate;            ///< √3/ℓ
  float inverse_radius;  ///< 1/R, or 0 for no taper.
};

/// k(r), and k'(r)/r, which times the offset from a training point is the gradient.
template <class Real>
struct Covariance {
  Real value;
  Real slope;
};

template <class Real>
GPBLOX_PORTABLE Covariance<Real> covariance(const Prior& prior, Real r) {
  const Real rate = prior.rate;
  const Real decay = prior.variance * std::exp(-rate * r);
  const Real matern = decay * (1 + rate * r);
  const Real inverse_radius = prior.inverse_radius;
  const Real rest = max<Real>(1 - r * inverse_radius, 0);
  const Real rest3 = rest * rest * rest;
  const Real taper = rest3 * rest * (1 + 4 * r * inverse_radius);
  return {matern * taper,
          -rate * rate * decay * taper - 20 * inverse_radius * inverse_radius * rest3 * matern};
}

/// Training points lie on the grid, so K is a look-up by squared distance. The table covers a
/// cube of `extent` points a side, `subdivisions` of them to a voxel.
inline std::vector<float> covariance_table(const Prior& prior, int extent, int subdivisions = 1) {
  std::vector<float> table(static_cast<std::size_t>(3 * (extent - 1) * (extent - 1) + 1));
  for (std::size_t squared = 0; squared < table.size(); ++squared) {
    const double r = std::sqrt(static_cast<double>(squared)) / subdivisions;
    table[squared] = static_cast<float>(covariance(prior, r).value);
  }
  return table;
}

}  // namespace gpblox::kernels
