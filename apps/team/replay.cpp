#include "apps/team/replay.hpp"

#include <algorithm>

#include "apps/frontend/checkpoints.hpp"

namespace gpblox::apps {
namespace {

std::uint64_t mix(std::uint64_t name, std::uint64_t more) { return (name ^ more) * 0x100000001B3U; }

/// Calls `use` on the frames that can be read, until it returns true.
template <class Use>
void read_until(const Replay& replay, Use use) {
  for (const std::size_t index : replay.frames) {
    try {
      if (use(replay.recording.load(index))) return;
    } catch (const Error&) {
      continue;  // It is reported when its turn comes.
    }
  }
}

}  // namespace

std::uint64_t name_of(const Replay& replay) {
  Progress first;
  read_until(replay, [&](Frame frame) {
    Frame returns;
    returns.depth = std::move(frame.depth);
    returns.float_depth = std::move(frame.float_depth);
    returns.points = std::move(frame.points);
    if (frame.lidar) returns.lidar.emplace();
    first.add(returns);
    // A camera's first images are often blank, and so alike from one day to the next.
    const auto is_seen = [](auto depth) { return depth > 0; };
    return !returns.points.empty() ||
           std::any_of(returns.depth.pixels.begin(), returns.depth.pixels.end(), is_seen) ||
           std::any_of(returns.float_depth.pixels.begin(), returns.float_depth.pixels.end(),
                       is_seen);
  });
  return mix(mix(first.hash, replay.frames.front()), static_cast<std::uint64_t>(replay.step));
}

/// It was made of the first batch, the index of every frame, the settings and the credibility.
std::optional<std::uint64_t> first_name_of(const Replay& replay, Config config, double credibility,
                                           const std::vector<std::uint64_t>& runs) {
  if (runs.empty()) return std::nullopt;
  config.execution = {Backend::kCpu};
  Mapper first(config);
  read_until(replay, [&](const Frame& frame) { return frame.integrate_into(first).points() > 0; });
  std::string settings;
  for (const auto& [setting, value] : config.saved_settings()) settings += value;

  std::optional<std::uint64_t> longest;
  std::uint64_t so_far = std::stoull(first.digest().substr(0, 16), nullptr, 16);
  for (const std::size_t index : replay.frames) {
    std::uint64_t name = so_far = mix(so_far, index);
    for (const char letter : settings) name = mix(name, static_cast<std::uint8_t>(letter));
    name ^= std::hash<double>()(credibility);
    if (std::count(runs.begin(), runs.end(), name) != 0) longest = name;
  }
  return longest;
}

}  // namespace gpblox::apps
