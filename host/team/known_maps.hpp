#pragma once

#include <deque>

#include "host/team/wire.hpp"

namespace gpblox::host {

inline Origin map_with(std::uint64_t checksum) { return {0, checksum, Origin::Kind::kMap}; }

/// What is known of the maps that robots have started from. A team has saved most of them, and
/// they must not count beside the ledgers that they were the sum of.
class KnownMaps {
 public:
  /// Empty unless a team has saved that map. If it was changed afterwards, it lists itself as well.
  Charter contents_of(Origin map) const { return value_in(contents_, map); }
  void learn(Origin map, const Charter& contents);

  /// Our own map has had this checksum. That tells a map whose file does not say what is in it.
  void remember(std::uint64_t checksum);
  /// The same for a state that we have started from. These are saved with our own state.
  void remember_start(std::uint64_t checksum);
  std::vector<std::uint64_t> starts() const { return {starts_.begin(), starts_.end()}; }

  /// Whether all of a map is among `parts`, which are the runs and maps that we hold.
  bool is_among(Origin map, const Summaries& parts) const;
  /// Whether some of it is also in another of them.
  bool overlaps(Origin map, const Summaries& parts) const;

 private:
  std::map<Origin, Charter> contents_;
  std::deque<std::uint64_t> remembered_, starts_;
};

}  // namespace gpblox::host
