#include "engine/src/map/frame_order.hpp"

#include <xxhash.h>

#include <algorithm>
#include <chrono>

namespace gpblox {
namespace {

/// Over half an hour at 30 Hz, in a megabyte.
constexpr std::size_t kMostArrivals = 1 << 16;

/// A scaled batch stands for so many like frames.
int count_of(const FrameData& frame) {
  return static_cast<int>(std::clamp(std::round(std::abs(frame.frames)), 1.0, 1e4));
}

std::uint64_t checksum_of(const FrameData& frame) {
  const std::vector<kernels::Extent>& extents = frame.sight->hits.cells;
  const kernels::GridPose& pose = frame.sight->ranges.lens.pose;
  const std::uint64_t seed =
      XXH3_64bits_withSeed(&pose, sizeof pose, static_cast<std::uint64_t>(count_of(frame)));
  return XXH3_64bits_withSeed(extents.data(), extents.size() * sizeof extents[0], seed);
}

host::Time system_time() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

}  // namespace

host::ObstacleLayer::Frame FrameOrder::place(const FrameData& frame, host::Time clock,
                                             bool is_in_team) {
  // A count of frames cannot order what two robots saw while they were apart.
  const host::Time now =
      is_in_team ? std::max(clock + 1, system_time()) : clock + 2 * kernels::kSameTime;
  host::ObstacleLayer::Frame placed{*frame.sight, count_of(frame), frame.time.value_or(now)};
  if (frame.time) return placed;
  const std::uint64_t checksum = checksum_of(frame);
  if (frame.frames > 0) {
    if (const auto earlier = removed_.lower_bound(frame.fingerprint);
        earlier != removed_.end() && earlier->first == frame.fingerprint)
      placed.time = removed_.extract(earlier).mapped();
    if (added_.size() == kMostArrivals) added_.pop_front();
    added_.emplace_back(checksum, placed.time);
    return placed;
  }
  const auto found = std::find_if(added_.begin(), added_.end(),
                                  [&](const auto& added) { return added.first == checksum; });
  if (found == added_.end()) return placed;
  placed.time = found->second;
  added_.erase(found);
  if (removed_.size() == kMostArrivals) removed_.erase(removed_.begin());
  removed_.emplace(frame.fingerprint, placed.time);
  return placed;
}

bool FrameOrder::is_cancelled(const FrameData& frame, bool is_early_removal) {
  if (is_early_removal) early_removals_.insert(checksum_of(frame));
  if (frame.frames < 0) return is_early_removal;
  return !early_removals_.empty() && !early_removals_.extract(checksum_of(frame)).empty();
}

}  // namespace gpblox
