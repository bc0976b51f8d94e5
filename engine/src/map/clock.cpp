#include "engine/src/map/clock.hpp"

#include <xxhash.h>

#include <algorithm>
#include <chrono>

#include "host/obstacles/codec.hpp"

namespace gpblox {

using host::decode_time;
using host::Time;
using kernels::kMostLateness;

namespace {

/// From one frame without a usable stamp to the next.
constexpr Time kStep = 2 * kernels::kSameTime;
/// The cameras of a rig share each stamp. More frames than this come from a clock that has stopped.
constexpr int kMostRepeats = 16;
/// An epoch lapses for a stamp that it would put this far ahead, so wild stamps cannot add up.
constexpr Time kLongestPause = Time{3600} * 1'000'000;

constexpr std::size_t kMostSources = 1024;
constexpr std::size_t kMostEpochs = 8;

std::uint64_t source_of(const FrameData& frame) {
  return XXH3_64bits(frame.source.data(), frame.source.size());
}

Time system_time() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

}  // namespace

Time Clock::admit(const FrameData& frame, Present present) {
  const Time time = frame.time ? time_of_stamp(frame, present) : next(present);
  own_latest_ = std::max(own_latest_, time);
  return time;
}

bool Clock::is_too_late(const FrameData& frame, Present present) const {
  return frame.time && !reading_of(frame, present);
}

Time Clock::next(Present present) const {
  const Time latest = std::max(own_latest_, present.latest);
  // A count of frames cannot order what two robots saw while they were apart.
  const bool is_robot =
      present.company == Company::kTeam || present.company == Company::kTeamWithOneClock;
  return is_robot ? std::max(latest + 1, system_time()) : latest + kStep;
}

Time Clock::latest_for_stamps(Present present) const {
  const bool may_lag = present.company == Company::kTeamWithOneClock;
  return may_lag ? own_latest_ : std::max(own_latest_, present.latest);
}

std::optional<Time> Clock::reading_of(const FrameData& frame, Present present) const {
  const Time stamp = frame.time.value_or(0);
  if (present.company == Company::kSourcesWithOneClock) return stamp;
  const Time latest = latest_for_stamps(present);
  std::optional<Time> best;
  if (stamp >= latest - kMostLateness) best = stamp;
  const auto source = sources_.find(source_of(frame));
  if (source == sources_.end()) return best;
  for (const Time offset : source->second.offsets) {
    const Time ahead = stamp - latest + offset;
    if (ahead < -kMostLateness || ahead > kLongestPause) continue;
    if (!best || std::abs(ahead) < std::abs(*best - latest)) best = latest + ahead;
  }
  return best;
}

Time Clock::time_of_stamp(const FrameData& frame, Present present) {
  const Time stamp = frame.time.value_or(0);
  const Time now = latest_for_stamps(present) + kStep;
  const std::optional<Time> reading = reading_of(frame, present);
  if (sources_.size() == kMostSources && sources_.count(source_of(frame)) == 0)
    sources_.erase(sources_.begin());
  Source& source = sources_[source_of(frame)];
  const bool is_repeat = std::exchange(source.stamp, stamp) == stamp;
  source.repeats = is_repeat ? std::min(source.repeats + 1, kMostRepeats) : 0;
  if (source.repeats == kMostRepeats) {
    warn(frame, "stand still, so those frames count in the order of their arrival");
    return now;
  }
  if (reading) return *reading;

  if (source.offsets.size() == kMostEpochs) source.offsets.erase(source.offsets.begin());
  source.offsets.push_back(now - stamp);
  const bool is_teams = present.company == Company::kTeam && stamp >= own_latest_ - kMostLateness;
  warn(frame, "are " + std::to_string((now - stamp + 500'000) / 1'000'000) + " s behind the " +
                  (is_teams ? "team's" : "map's") + " latest, so they have been moved up to it");
  return now;
}

void Clock::warn(const FrameData& frame, const std::string& trouble) {
  if (has_warning_) return;
  warning_ = "the stamps of " + (frame.source.empty() ? "the frames" : frame.source) + " " +
             trouble + "; the map carries on, but check the clock";
  has_warning_ = true;
}

void Clock::encode(host::ByteWriter& out) const {
  out.zigzag(own_latest_);
  out.varint(sources_.size());
  for (const auto& [name, source] : sources_) {
    out.fixed(name);
    out.zigzag(source.stamp);
    out.zigzag(source.repeats);
    out.varint(source.offsets.size());
    for (const Time offset : source.offsets) out.zigzag(offset);
  }
}

void Clock::decode(host::ByteReader& in) {
  own_latest_ = decode_time(in);
  const std::size_t count = in.count(11);
  if (count > kMostSources) throw host::Malformed("it has too many clocks");
  for (std::size_t i = 0; i < count; ++i) {
    Source& source = sources_[in.fixed<std::uint64_t>()];
    source.stamp = decode_time(in);
    source.repeats = static_cast<int>(std::min<Time>(decode_time(in), kMostRepeats));
    source.offsets.resize(in.count(1));
    if (source.offsets.size() > kMostEpochs) throw host::Malformed("a clock has too many epochs");
    for (Time& offset : source.offsets) offset = decode_time(in);
  }
}

}  // namespace gpblox
