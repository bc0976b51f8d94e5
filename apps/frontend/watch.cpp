#include "apps/frontend/watch.hpp"

#include <utility>

#include "apps/frontend/preflight.hpp"
#include "apps/frontend/terminal.hpp"

namespace gpblox::apps {
namespace {

/// Frames that have jumped apart hardly overlap, so nothing contradicts them. But they would have
/// without the jump.
bool fits_far_better(const Agreement& unmoved, const Agreement& given) {
  const auto support = [](const Agreement& one) { return one.value().value_or(0) * one.overlap; };
  return unmoved.value() > kPoorAgreement && support(unmoved) > 3 * support(given);
}

}  // namespace

AgreementWatch::Outcome AgreementWatch::add(const Frame& frame) {
  const Eigen::Isometry3d& pose = frame.world_from_sensor;
  const Eigen::Isometry3d before = std::exchange(last_pose_, pose);
  const Eigen::Isometry3d step = before.inverse() * pose;
  if (!kept_) {
    kept_.emplace(some_returns(frame));
    kept_pose_ = pose;
    return {true};
  }
  const double size =
      step.translation().norm() + kept_->range_m() * Eigen::AngleAxisd(step.linear()).angle();
  const bool is_abrupt = size > 4 * std::exchange(last_step_, size) && moving_.pairs > 0 &&
                         has_moved(step, kept_->range_m());
  const Eigen::Isometry3d motion = kept_pose_.inverse() * pose;
  const bool moved = has_moved(motion, kept_->range_m());
  // A tracker that is lost repeats its last pose, so that is looked into sooner.
  const int patience = moving_.pairs + still_.pairs == 0 ? 1 : size < 1e-6 ? 4 : 30;
  if (!moved && ++frames_since_ < patience) return {};
  frames_since_ = 0;
  Glimpse glimpse(some_returns(frame));
  const Agreement pair = compare(*kept_, glimpse, motion);
  if (!moved) {
    still_ += pair;
    const bool was_stuck = is_stuck_;
    is_stuck_ |= is_another_view(pair);
    return {false, is_stuck_ && !was_stuck ? "its pose stands still, but its view has changed; if "
                                             "the sensor moved, check or give its --poses"
                                           : ""};
  }
  const bool has_jumped =
      is_abrupt && (is_another_view(pair) ||
                    fits_far_better(compare(*kept_, glimpse, kept_pose_.inverse() * before), pair));
  kept_ = std::move(glimpse);
  kept_pose_ = pose;
  is_stuck_ = false;
  return {true, after_moving(pair, has_jumped)};
}

std::string AgreementWatch::after_moving(const Agreement& pair, bool has_jumped) {
  constexpr std::size_t kRecentPairs = 6;
  moving_ += recent_.emplace_back(pair);
  if (recent_.size() > kRecentPairs) recent_.pop_front();
  Agreement sum;
  for (const Agreement& one : recent_) sum += one;
  const bool was_poor = is_poor_;
  if (recent_.size() == kRecentPairs &&
      sum.weight > 0.5 * moving_.weight / moving_.pairs * kRecentPairs)
    is_poor_ = sum.score < sum.weight * (was_poor ? kPoorAgreement : kWrongAgreement);
  if (is_poor_ && !was_poor)
    return "around here the agreement of the frames falls to " +
           two_decimals(sum.score / sum.weight) + "; check their poses";
  if (!is_poor_ && has_jumped)
    return "its pose jumps, and it disagrees with the frames before; if the odometry was reset, "
           "map the parts apart";
  return "";
}

std::optional<double> AgreementWatch::lately() const {
  Agreement sum;
  for (const Agreement& one : recent_) sum += one;
  return recent_.empty() ? still_.value() : sum.value();
}

Agreement AgreementWatch::compare_with(const AgreementWatch& other) const {
  return kept_ && other.kept_
             ? compare(*kept_, *other.kept_, kept_pose_.inverse() * other.kept_pose_)
             : Agreement();
}

}  // namespace gpblox::apps
