#pragma once

#include <set>

#include "host/team/holdings.hpp"
#include "host/team/roster.hpp"

namespace gpblox::host {

/// What follows from the members' words: when earlier runs can be folded, and when a map is known
/// to be the team's.
class Accord {
 public:
  /// Folds what it safely can, and then renews our word in the roster.
  void review(Holdings& holdings, Roster& roster, std::uint64_t run, Version last);

  /// Whether a member's present run has ended, and all of it is in our map.
  static bool has_all_of(const Member& member, const Holdings& holdings);
  /// Whether some frames are in the map twice, and nothing that the team has will mend that.
  bool counts_twice() const { return counts_twice_; }

 private:
  void fold(Holdings& holdings, const Roster& roster);

  /// Members that have held just the earlier runs that we did, at some time since we started.
  std::set<RobotId> witnesses_;
  /// The map that every robot has been known to hold.
  std::optional<std::uint64_t> agreed_;
  bool counts_twice_ = false;
};

}  // namespace gpblox::host
