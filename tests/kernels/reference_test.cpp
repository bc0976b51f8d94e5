#include <gtest/gtest.h>

#include "kernels/reference/gp.hpp"
#include "tests/support/leaves.hpp"

namespace gpblox::test {
namespace {

using kernels::reference::Gp;

TEST(Reference, OnePointHasTheTextbookPosterior) {
  const Gp gp({1, 4, 0.5F, 0}, Eigen::Vector3d::Zero(), Eigen::VectorXd::Constant(1, 3),
              Eigen::VectorXd::Ones(1));
  const double k = 4 * 2 / M_E;  // At r = 2.
  EXPECT_NEAR(gp.mean({0, 2, 0}), 1 + k * 2 / 5, 1e-12);
  EXPECT_NEAR(gp.variance({0, 2, 0}), 4 - k * k / 5, 1e-12);
}

TEST(Reference, TheCompactKernelReturnsToThePriorAtItsRadius) {
  const Gp gp(kCompactMatern, Eigen::Vector3d::Zero(), Eigen::VectorXd::Zero(1),
              Eigen::VectorXd::Ones(1));
  EXPECT_LT(gp.mean({7.5, 0, 0}), 3);
  EXPECT_EQ(gp.mean({8, 0, 0}), 3);
  EXPECT_EQ(gp.variance({0, 0, 9}), 9);
}

TEST(Reference, GradientEqualsFiniteDifferences) {
  Random random(1);
  for (const kernels::Prior& prior : {kMatern, kCompactMatern}) {
    const Gp gp = Gp::of_leaf(prior, random_leaf(random, 50));
    for (int i = 0; i < 50; ++i) {
      const Eigen::Vector3d x = random.vector(-2, 6);
      const Eigen::Vector3d step = 1e-5 * random.direction();
      EXPECT_NEAR(gp.gradient(x).dot(step), (gp.mean(x + step) - gp.mean(x - step)) / 2, 1e-11);
    }
  }
}

}  // namespace
}  // namespace gpblox::test
