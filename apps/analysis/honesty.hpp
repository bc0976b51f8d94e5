#pragma once

#include <vector>

#include "gpblox/query.hpp"

namespace gpblox::apps {

/// An error, and the variance that was claimed for it.
struct Claim {
  double error;
  double variance;
};

/// How well variances tell of their errors.
struct Honesty {
  double within_1_sigma = 0;
  double within_2_sigma = 0;
  /// In log-likelihood per point, over the best variance that is the same everywhere.
  double nats_gained = 0;
};

Honesty honesty_of(const std::vector<Claim>& claims);

/// The differences of two independent maps, where both know the answer.
std::vector<Claim> claims_between(const std::vector<Answer>& a, const std::vector<Answer>& b);

}  // namespace gpblox::apps
