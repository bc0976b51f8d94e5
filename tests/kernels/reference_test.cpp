#include <gtest/gtest.h>

#include "kernels/reference/gp.hpp"
#include "tests/support/leaves.hpp"

namespace gpblox::test {
namespace {

/// Grid points with noisy distances to a curved surface, and noises of many magnitudes.
std::vector<kernels::TrainingPoint> random_leaf(Random& random, std::size_t size) {
  std::vector<kernels::TrainingPoint> points;
  const Eigen::Vector3d centre = 6 * random.direction();
  kernels::for_each_in_box(kernels::splat(-1), kernels::splat(4), [&](kernels::Int3 at) {
    const double distance = (Eigen::Vector3d(at.x, at.y, at.z) - centre).norm() - 6;
    points.push_back({pack_position(at), static_cast<float>(distance - 3 + 0.05 * random.normal()),
                      std::pow(10.0F, random.real_f(-3.4, 0)), random.real_f(0, 1)});
  });
  random.shuffle(points);
  points.resize(size);
  return points;
}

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
