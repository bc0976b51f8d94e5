#include "engine/src/planning/arrivals.hpp"

#include <algorithm>

namespace gpblox {
namespace {

/// Over half an hour at 30 Hz, in a megabyte.
constexpr std::size_t kMostArrivals = 1 << 16;

}  // namespace

host::Time Arrivals::add(Frame frame, host::Time now) {
  if (const auto earlier = removed_.lower_bound(frame.returns);
      earlier != removed_.end() && earlier->first == frame.returns) {
    now = earlier->second;
    removed_.erase(earlier);
  }
  if (added_.size() == kMostArrivals) added_.pop_front();
  added_.emplace_back(frame.posed, now);
  return now;
}

host::Time Arrivals::remove(Frame frame, host::Time now) {
  const auto found = std::find_if(added_.begin(), added_.end(),
                                  [&](const auto& added) { return added.first == frame.posed; });
  if (found == added_.end()) return now;
  const host::Time time = found->second;
  added_.erase(found);
  if (removed_.size() == kMostArrivals) removed_.erase(removed_.begin());
  removed_.emplace(frame.returns, time);
  return time;
}

}  // namespace gpblox
