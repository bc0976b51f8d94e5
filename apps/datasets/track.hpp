#pragma once

#include <Eigen/Geometry>
#include <optional>
#include <vector>

namespace gpblox::apps {

/// The poses of one moving frame over time.
class Track {
 public:
  /// Poses farther apart than `max_gap_s` are interpolated between only if they hardly differ, as
  /// those of a slow correction or a repeated mounting do.
  explicit Track(double max_gap_s) : max_gap_s_(max_gap_s) {}

  /// In any order.
  void add(double time_s, const Eigen::Matrix4d& pose);
  /// Keeps what is needed from that time on.
  void forget_before(double time_s);

  bool covers(double time_s) const;
  /// Empty outside the track, and in its gaps.
  std::optional<Eigen::Matrix4d> at(double time_s) const;

 private:
  double max_gap_s_;
  std::vector<double> times_;
  std::vector<Eigen::Matrix4d> poses_;
};

}  // namespace gpblox::apps
