#include "apps/analysis/honesty.hpp"

#include <cmath>

namespace gpblox::apps {

Honesty honesty_of(const std::vector<Claim>& claims) {
  const double share = 1 / static_cast<double>(claims.size());
  Honesty honesty;
  double mean_square = 0;
  double loss = 0;
  for (const auto& [error, variance] : claims) {
    const double ratio = error * error / variance;
    honesty.within_1_sigma += ratio < 1 ? share : 0;
    honesty.within_2_sigma += ratio < 4 ? share : 0;
    mean_square += share * error * error;
    loss += share * (std::log(variance) + ratio);
  }
  honesty.nats_gained = (std::log(mean_square) + 1 - loss) / 2;
  return honesty;
}

std::vector<Claim> claims_between(const std::vector<Answer>& a, const std::vector<Answer>& b) {
  std::vector<Claim> claims;
  for (std::size_t i = 0; i < a.size(); ++i) {
    if (a[i].known() && b[i].known())
      claims.push_back({a[i].distance_m - b[i].distance_m, a[i].variance_m2 + b[i].variance_m2});
  }
  return claims;
}

}  // namespace gpblox::apps
