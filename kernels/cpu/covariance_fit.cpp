#include "kernels/cpu/covariance_fit.hpp"

#include <Eigen/LU>

namespace gpblox::kernels::cpu {
namespace {

/// Leaves share a fit up to each of these extents: the supports of the two commonest sides.
constexpr std::array<std::pair<int, int>, 2> kTiers{
    {{6, CovarianceFit::kShort}, {12, CovarianceFit::kLong}}};

/// As shares of the variance. The first is about what rounding to a float costs the table.
constexpr double kDropTolerance = 6e-8;
constexpr double kDecayTolerance = 2.5e-7;

/// Interpolates a function at Chebyshev nodes, and returns the largest error at distances between
/// grid points, times r to a power.
template <class Function>
double interpolate(const CovarianceFit& fit, Function function, int power,
                   CovarianceFit::Polynomial& out) {
  Eigen::MatrixXd powers(fit.terms, fit.terms);
  Eigen::VectorXd values(fit.terms);
  for (int i = 0; i < fit.terms; ++i) {
    const double offset = fit.centre * std::cos(M_PI * (i + 0.5) / fit.terms);
    for (int j = 0; j < fit.terms; ++j) powers(i, j) = std::pow(offset, j);
    values(i) = function(fit.centre + offset);
  }
  const Eigen::VectorXd solved = powers.partialPivLu().solve(values);
  Eigen::Map<Eigen::VectorXf>(out.data(), fit.terms) = solved.cast<float>();
  double largest = 0;
  for (int squared = 1; squared < 4.0 * fit.centre * fit.centre + 0.5; ++squared) {
    const double r = std::sqrt(squared);
    double sum = 0;
    for (int j = fit.terms - 1; j >= 0; --j) sum = sum * (r - fit.centre) + solved(j);
    largest = std::max(largest, std::abs(sum - function(r)) * std::pow(r, power));
  }
  return largest;
}

CovarianceFit fit_up_to(const Prior& prior, int extent, int terms, const CovarianceFit& none) {
  const auto centre = static_cast<float>(std::sqrt(3.0) * (extent - 1) / 2);
  CovarianceFit fit{terms, prior.variance, centre, {}, {}, none.table};
  const auto drop = [&](double r) {
    return (covariance(prior, r).value - prior.variance) / (r * r);
  };
  const auto decay = [&](double r) { return std::exp(-prior.rate * r); };
  const bool is_close = interpolate(fit, drop, 2, fit.drop) <= kDropTolerance * prior.variance &&
                        interpolate(fit, decay, 0, fit.decay) <= kDecayTolerance;
  return is_close ? fit : none;
}

}  // namespace

std::vector<CovarianceFit> fit_covariances(const Model& model, const std::vector<float>& table) {
  const CovarianceFit none{0, 0, 0, {}, {}, table.data()};
  std::vector<CovarianceFit> fits{none};
  for (const auto& [extent, terms] : kTiers)
    fits.resize(static_cast<std::size_t>(extent) + 1, fit_up_to(model.prior, extent, terms, none));
  fits.resize(static_cast<std::size_t>(model.extent) + 1, none);
  return fits;
}

}  // namespace gpblox::kernels::cpu
