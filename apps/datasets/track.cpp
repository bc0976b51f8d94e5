#include "apps/datasets/track.hpp"

#include <algorithm>

namespace gpblox::apps {
namespace {

/// A double holds today's date to a quarter of a microsecond.
constexpr double kSameTimeS = 6e-7;

}  // namespace

void Track::add(double time_s, const Eigen::Matrix4d& pose) {
  const auto place = std::upper_bound(times_.begin(), times_.end(), time_s) - times_.begin();
  times_.insert(times_.begin() + place, time_s);
  poses_.insert(poses_.begin() + place, pose);
}

void Track::forget_before(double time_s) {
  const auto needless = std::upper_bound(times_.begin(), times_.end(), time_s) - times_.begin() - 1;
  if (needless <= 0) return;
  times_.erase(times_.begin(), times_.begin() + needless);
  poses_.erase(poses_.begin(), poses_.begin() + needless);
}

bool Track::covers(double time_s) const {
  return !times_.empty() && time_s + kSameTimeS >= times_.front() &&
         time_s - kSameTimeS <= times_.back();
}

std::optional<Eigen::Matrix4d> Track::at(double time_s) const {
  constexpr double kHardlyM = 0.05;
  constexpr double kHardlyRad = 0.01;
  if (!covers(time_s)) return std::nullopt;
  const auto after = static_cast<std::size_t>(
      std::lower_bound(times_.begin(), times_.end(), time_s - kSameTimeS) - times_.begin());
  if (times_[after] <= time_s + kSameTimeS) return poses_[after];
  const Eigen::Isometry3d from(poses_[after - 1]);
  const Eigen::Isometry3d to(poses_[after]);
  if (!from.linear().isUnitary(0.01) || !to.linear().isUnitary(0.01)) return std::nullopt;
  const Eigen::Quaterniond start(from.linear());
  const Eigen::Quaterniond end(to.linear());
  const double gap = times_[after] - times_[after - 1];
  if (gap > max_gap_s_ && ((to.translation() - from.translation()).norm() > kHardlyM ||
                           start.angularDistance(end) > kHardlyRad))
    return std::nullopt;
  const double share = (time_s - times_[after - 1]) / gap;
  Eigen::Matrix4d pose = (1 - share) * from.matrix() + share * to.matrix();
  pose.topLeftCorner<3, 3>() = start.slerp(share, end).toRotationMatrix();
  return pose;
}

}  // namespace gpblox::apps
