#include "apps/datasets/sweep.hpp"

#include <algorithm>

namespace gpblox::apps {

void add_sweep(Frame& frame, const std::vector<double>& times, double frame_time_s,
               const PoseAtTime& pose_at) {
  constexpr double kLongestS = 1;
  double first = HUGE_VAL;
  double last = -HUGE_VAL;
  // Drivers leave the times of missing returns at zero.
  const auto counts = [&](std::size_t i) {
    return frame.points[i].norm() > 0 && std::isfinite(times[i]);
  };
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!counts(i)) continue;
    first = std::min(first, times[i]);
    last = std::max(last, times[i]);
  }
  if (!(last > first)) return;
  double unit_s = 1;
  while (unit_s > 2e-9 && (last - first) * unit_s > kLongestS) unit_s /= 1000;
  // They count from the frame's time, or lie on its clock, or on one of their own.
  double zero_s = 0;
  if (std::abs(first * unit_s) > kLongestS)
    zero_s = std::abs(first * unit_s - frame_time_s) <= kLongestS ? frame_time_s : first * unit_s;
  const double span_s = (last - first) * unit_s;
  const auto start = pose_at(frame_time_s + (first * unit_s - zero_s));
  const auto end = pose_at(frame_time_s + (last * unit_s - zero_s));
  if (span_s < 1e-4) return;
  if (!start || !end || span_s > kLongestS) {
    frame.warnings.emplace_back(
        "a scan is not deskewed, as no timed poses span its points' times; --no-deskew says that "
        "it need not be");
    return;
  }
  frame.written_ends = {*start, *end};
  for (std::size_t i = 0; i < times.size(); ++i)
    frame.point_offsets_s.push_back(
        static_cast<float>((counts(i) ? times[i] : first) * unit_s - zero_s));
}

}  // namespace gpblox::apps
