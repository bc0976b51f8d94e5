#include "host/gp/class_posterior.hpp"

#include <gtest/gtest.h>

#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

// Draws every class's distance, keeps the draws that lie on some surface, and sees whose it is.
TEST(ClassPosterior, MatchesAMonteCarloSimulationOfProposition2) {
  Random random(1);
  for (int trial = 0; trial < 4; ++trial) {
    std::vector<host::ClassEvidence> classes(static_cast<std::size_t>(2 + trial));
    for (auto& one : classes) one = {0, random.real(-1, 1), std::pow(random.real(0.4, 1.5), 2), 0};
    host::set_class_probabilities(classes);
    std::vector<double> wins(classes.size());
    constexpr int kOnSurface = 8000;
    for (int found = 0; found < kOnSurface;) {
      std::pair<double, std::size_t> nearest{HUGE_VAL, 0};
      for (std::size_t c = 0; c < classes.size(); ++c) {
        nearest = std::min(
            nearest,
            {std::abs(classes[c].mean + std::sqrt(classes[c].variance) * random.normal()), c});
      }
      if (nearest.first > 0.02) continue;
      ++wins[nearest.second];
      ++found;
    }
    for (std::size_t c = 0; c < classes.size(); ++c)
      EXPECT_NEAR(classes[c].probability, wins[c] / kOnSurface, 0.02);
  }
}

TEST(ClassPosterior, SurvivesDensitiesThatUnderflow) {
  std::vector<host::ClassEvidence> classes{{1, 3, 1e-4, 0}, {2, -2.99, 1e-4, 0}, {3, 5, 0, 0}};
  host::set_class_probabilities(classes);
  EXPECT_NEAR(classes[1].probability, 1, 1e-9);
  EXPECT_EQ(classes[2].probability, 0);
}

}  // namespace
}  // namespace gpblox::test
