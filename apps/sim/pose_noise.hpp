#pragma once

#include <Eigen/Geometry>
#include <random>

namespace gpblox::apps {

/// Spoils a run of poses as odometry does. Its figures are standard deviations along each axis.
class PoseNoise {
 public:
  struct Step {
    double metres, degrees;
  };

  /// Jitter is each frame's own. Drift is added with every frame, and stays.
  PoseNoise(Step jitter, Step drift, std::uint32_t seed)
      : jitter_(jitter), drift_(drift), random_(seed) {}

  Eigen::Isometry3d operator()(const Eigen::Isometry3d& pose) {
    drifted_ = drifted_ * pose * draw(drift_) * pose.inverse();
    return drifted_ * pose * draw(jitter_);
  }

 private:
  Eigen::Isometry3d draw(Step step) {
    const auto vector = [&] {
      return Eigen::Vector3d{normal_(random_), normal_(random_), normal_(random_)};
    };
    const Eigen::Vector3d turn = vector();
    const Eigen::Vector3d shift = step.metres * vector();
    return Eigen::Translation3d(shift) *
           Eigen::AngleAxisd(turn.norm() * step.degrees * M_PI / 180, turn.normalized());
  }

  Step jitter_, drift_;
  std::mt19937 random_;
  std::normal_distribution<double> normal_;
  Eigen::Isometry3d drifted_ = Eigen::Isometry3d::Identity();
};

}  // namespace gpblox::apps
