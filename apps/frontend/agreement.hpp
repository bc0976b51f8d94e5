// How well two frames agree, whatever their sensor. Every tolerance is an angle or a share of the
// range, so a wrong unit cannot make frames seem to agree.
#pragma once

#include <vector>

#include "apps/datasets/frame.hpp"

namespace gpblox::apps {

/// A frame's returns as small planes, on a cube of directions around its sensor.
class Glimpse {
 public:
  struct Patch {
    Eigen::Vector3f centre;
    Eigen::Vector3f normal;  ///< Towards the sensor.
  };

  /// In the sensor's frame.
  explicit Glimpse(const std::vector<Eigen::Vector3f>& points);

  const std::vector<Patch>& patches() const { return patches_; }
  /// Null unless the sensor saw a plane that way.
  const Patch* towards(const Eigen::Vector3f& point) const;
  /// The median; 0 if there is no return.
  double range_m() const { return range_m_; }

 private:
  std::vector<Patch> patches_;
  std::vector<std::int32_t> owners_;  ///< For each direction, a patch or -1.
  double range_m_ = 0;
};

/// Up to some twenty thousand of a frame's returns, at any range, in the sensor's frame.
std::vector<Eigen::Vector3f> some_returns(const Frame& frame);

/// Sums over pairs of frames.
struct Agreement {
  double weight = 0, score = 0, closeness = 0;
  double pairs = 0, overlap = 0;

  Agreement& operator+=(const Agreement& more);

  /// From 0 to 1. It is empty if no two frames saw enough of one place.
  std::optional<double> value() const {
    return weight > 0 ? std::optional(score / weight) : std::nullopt;
  }
};

/// Of the patches that either frame could have seen of the other's, the share that it did see, and
/// did not see through. That is taken for each of three directions that surfaces face, and the
/// worst counts, as a floor agrees with itself under most mistakes.
Agreement compare(const Glimpse& a, const Glimpse& b, const Eigen::Isometry3d& a_from_b);

/// Whether frames disagree by more than people walking through the view would make them.
bool is_another_view(const Agreement& found);

/// Whether a sensor has gone far enough for a mistake to show.
bool has_moved(const Eigen::Isometry3d& motion, double range_m);

}  // namespace gpblox::apps
