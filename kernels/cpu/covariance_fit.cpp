#include "kernels/cpu/covariance_fit.hpp"

#include <Eigen/LU>

namespace gpblox::kernels::cpu {
namespace {

/// Leaves share a fit up to each of these extents: the supports of the two commonest sides.
constexpr std::array<std::pair<int, int>, 2> kTiers{
    {{6, CovarianceFit::kShort}, {12, CovarianceFit::kLong}}};

/// Of the variance: about what rounding to a float costs the table.
constexpr double kTolerance = 6e-8;

/// Interpolates at Chebyshev nodes. Returns the table if that is not exact enough.
CovarianceFit fit_up_to(const Prior& prior, int extent, int terms, const float* table) {
  const int most_squared = 3 * (extent - 1) * (extent - 1);
  CovarianceFit fit{
      terms, prior.variance, static_cast<float>(std::sqrt(most_squared) / 2), {}, table};
  Eigen::MatrixXd powers(terms, terms);
  Eigen::VectorXd values(terms);
  for (int i = 0; i < terms; ++i) {
    const double offset = fit.centre * std::cos(M_PI * (i + 0.5) / terms);
    const double r = fit.centre + offset;
    for (int j = 0; j < terms; ++j) powers(i, j) = std::pow(offset, j);
    values(i) = (covariance(prior, r).value - prior.variance) / (r * r);
  }
  const Eigen::VectorXd solved = powers.partialPivLu().solve(values);
  for (int squared = 0; squared <= most_squared; ++squared) {
    const double r = std::sqrt(squared);
    double sum = 0;
    for (int j = terms - 1; j >= 0; --j) sum = sum * (r - fit.centre) + solved(j);
    if (std::abs(prior.variance + squared * sum - covariance(prior, r).value) >
        kTolerance * prior.variance) {
      return {0, 0, 0, {}, table};
    }
  }
  Eigen::Map<Eigen::VectorXf>(fit.coefficients.data(), terms) = solved.cast<float>();
  return fit;
}

}  // namespace

std::vector<CovarianceFit> fit_covariances(const Model& model, const std::vector<float>& table) {
  std::vector<CovarianceFit> fits{{0, 0, 0, {}, table.data()}};
  for (const auto& [extent, terms] : kTiers) {
    fits.resize(static_cast<std::size_t>(extent) + 1,
                fit_up_to(model.prior, extent, terms, table.data()));
  }
  fits.resize(static_cast<std::size_t>(model.extent) + 1, CovarianceFit(fits.front()));
  return fits;
}

}  // namespace gpblox::kernels::cpu
