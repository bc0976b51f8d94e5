#include "engine/src/map/frame_order.hpp"

#include <xxhash.h>

#include <algorithm>

#include "host/obstacles/codec.hpp"

namespace gpblox {
namespace {

/// Over half an hour at 30 Hz, in 2 MiB.
constexpr std::size_t kMostArrivals = 1 << 16;

/// No frame is earlier.
constexpr host::Time kDawn = 1;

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

std::uint64_t identity_of(const FrameData& frame) {
  const host::Time stamp = frame.time.value_or(0);
  return XXH3_64bits_withSeed(&stamp, sizeof stamp, frame.fingerprint);
}

}  // namespace

host::ObstacleLayer::Frame FrameOrder::place(const FrameData& frame, Present present) {
  if (frame.frames < 0) return remove(frame, present);
  const Arrival& arrival = add(frame, present);
  return {*frame.sight, count_of(frame), arrival.time, arrival.is_late};
}

void FrameOrder::hand_over() {
  for (Arrival& arrival : added_) arrival.is_handed_over = true;
}

const FrameOrder::Arrival& FrameOrder::add(const FrameData& frame, Present present) {
  Arrival arrival{identity_of(frame), checksum_of(frame), 0};
  // A corrected frame may also come before the removal of its old self. A recording that loops has
  // the same frames at the same poses.
  const auto is_old_self = [&](const Arrival& other) {
    return other.identity == arrival.identity && other.checksum != arrival.checksum;
  };
  if (const auto earlier = removed_.lower_bound(arrival.identity);
      earlier != removed_.end() && earlier->first == arrival.identity) {
    arrival.time = removed_.extract(earlier).mapped();
  } else if (clock_.is_too_late(frame, present)) {
    const auto old = std::find_if(added_.rbegin(), added_.rend(), is_old_self);
    arrival.time = old != added_.rend() ? old->time : clock_.admit(frame, present);
  } else {
    arrival.time = clock_.admit(frame, present);
  }
  arrival.is_late = arrival.time + kernels::kSameTime < present.latest;
  if (added_.size() >= kMostArrivals) added_.pop_front();
  return added_.emplace_back(arrival);
}

host::ObstacleLayer::Frame FrameOrder::remove(const FrameData& frame, Present present) {
  const std::uint64_t identity = identity_of(frame);
  const std::uint64_t checksum = checksum_of(frame);
  const auto is_alike = [&](const Arrival& other) { return other.checksum == checksum; };
  auto found = std::find_if(added_.begin(), added_.end(), [&](const Arrival& other) {
    return is_alike(other) && other.identity == identity;
  });
  // It may have been sampled again without its stamp.
  if (found == added_.end()) found = std::find_if(added_.begin(), added_.end(), is_alike);
  if (removed_.size() >= kMostArrivals) removed_.erase(removed_.begin());
  if (found == added_.end()) {
    // Nothing tells when it was, so if it comes again it must clear nothing.
    removed_.emplace(identity, frame.time.value_or(kDawn));
    const host::Time time = frame.time.value_or(clock_.next(present));
    return {*frame.sight, count_of(frame), time, true, false, time};
  }
  const Arrival arrival = *found;
  std::optional<host::Time> late_before;
  for (auto other = added_.begin(); other != found; ++other) {
    if (other->is_late && other->time <= arrival.time + kernels::kSameTime)
      late_before = std::max(late_before.value_or(0), other->time);
  }
  added_.erase(found);
  removed_.emplace(identity, arrival.time);
  if (arrival.identity != identity) removed_.emplace(arrival.identity, arrival.time);
  return {*frame.sight,    count_of(frame),         arrival.time,
          arrival.is_late, !arrival.is_handed_over, late_before};
}

bool FrameOrder::is_cancelled(const FrameData& frame, bool is_early_removal) {
  if (is_early_removal) early_removals_.insert(checksum_of(frame));
  if (frame.frames < 0) return is_early_removal;
  return !early_removals_.empty() && !early_removals_.extract(checksum_of(frame)).empty();
}

void FrameOrder::encode(host::ByteWriter& out) const {
  clock_.encode(out);
  out.varint(added_.size());
  for (const Arrival& arrival : added_) {
    out.fixed(arrival.identity);
    out.fixed(arrival.checksum);
    out.zigzag(arrival.time);
    out.fixed(static_cast<std::uint8_t>(arrival.is_late));
  }
  out.varint(removed_.size());
  for (const auto& [identity, time] : removed_) {
    out.fixed(identity);
    out.zigzag(time);
  }
  out.varint(early_removals_.size());
  for (const std::uint64_t checksum : early_removals_) out.fixed(checksum);
}

void FrameOrder::decode(host::ByteReader& in) {
  clock_.decode(in);
  for (std::size_t left = in.count(18); left > 0; --left) {
    added_.push_back({in.fixed<std::uint64_t>(), in.fixed<std::uint64_t>(), host::decode_time(in),
                      in.fixed<std::uint8_t>() != 0});
  }
  for (std::size_t left = in.count(9); left > 0; --left) {
    const auto identity = in.fixed<std::uint64_t>();
    removed_.emplace(identity, host::decode_time(in));
  }
  for (std::size_t left = in.count(8); left > 0; --left)
    early_removals_.insert(in.fixed<std::uint64_t>());
}

}  // namespace gpblox
