#pragma once

#include <deque>
#include <string>

#include "apps/frontend/agreement.hpp"

namespace gpblox::apps {

/// Follows the agreement of one sensor's frames through a run. It keeps a frame whenever the sensor
/// has moved, and compares the next with it.
class AgreementWatch {
 public:
  struct Outcome {
    bool is_kept = false;
    std::string trouble = {};  ///< Told when it begins.
  };

  Outcome add(const Frame& frame);

  /// Between the frames that the two have kept.
  Agreement compare_with(const AgreementWatch& other) const;

  /// Of frames that have moved. In a still view, what disagrees is mostly people.
  const Agreement& moving() const { return moving_; }
  const Agreement& still() const { return still_; }
  /// Of the last few pairs that moved, or else of those that did not.
  std::optional<double> lately() const;

 private:
  std::string after_moving(const Agreement& pair, bool has_jumped);

  std::optional<Glimpse> kept_;
  Eigen::Isometry3d kept_pose_ = Eigen::Isometry3d::Identity();
  Eigen::Isometry3d last_pose_ = Eigen::Isometry3d::Identity();
  double last_step_ = 0;
  int frames_since_ = 0;
  bool is_poor_ = false;
  bool is_stuck_ = false;
  std::deque<Agreement> recent_;
  Agreement moving_, still_;
};

}  // namespace gpblox::apps
