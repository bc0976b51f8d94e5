#include "host/team/known_maps.hpp"

#include <algorithm>

namespace gpblox::host {
namespace {

constexpr std::size_t kMostRemembered = 4096;
constexpr std::size_t kMostStarts = 256;

bool has_checksum(const std::deque<std::uint64_t>& all, std::uint64_t checksum) {
  return std::find(all.begin(), all.end(), checksum) != all.end();
}

void keep_checksum(std::deque<std::uint64_t>& all, std::uint64_t checksum, std::size_t most) {
  if (!has_checksum(all, checksum)) all.push_back(checksum);
  if (all.size() > most) all.pop_front();
}

}  // namespace

void KnownMaps::learn(Origin map, const Charter& contents) {
  if (!contents.empty()) contents_.try_emplace(map, contents);
}

void KnownMaps::remember(std::uint64_t checksum) {
  keep_checksum(remembered_, checksum, kMostRemembered);
}

void KnownMaps::remember_start(std::uint64_t checksum) {
  keep_checksum(starts_, checksum, kMostStarts);
}

bool KnownMaps::is_among(Origin map, const Summaries& parts) const {
  if (has_checksum(remembered_, map.run) || has_checksum(starts_, map.run)) return true;
  const Charter contents = contents_of(map);
  return !contents.empty() && contents.count(map) == 0 &&
         std::all_of(contents.begin(), contents.end(), [&](const auto& part) {
           return value_in(parts, part.first).version >= (part.second.version & ~Version{1}) &&
                  value_in(parts, part.first).version != 0;
         });
}

bool KnownMaps::overlaps(Origin map, const Summaries& parts) const {
  for (const auto& [origin, summary] : contents_of(map)) {
    if (origin == map) continue;
    if (value_in(parts, origin).newest != 0) return true;
    for (const auto& [other, its] : contents_) {
      if (!(other == map) && value_in(parts, other).version == kWhole && its.count(origin) != 0)
        return true;
    }
  }
  return false;
}

}  // namespace gpblox::host
