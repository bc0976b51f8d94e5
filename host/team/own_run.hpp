#pragma once

#include "host/team/holdings.hpp"
#include "host/team/protocol.hpp"

namespace gpblox::host {

/// The frames that a robot adds itself. If it replays them, the team may have some already.
class OwnRun {
 public:
  /// If `is_exact`, the same frames give the same ledger, so a replay can be checked.
  OwnRun(Origin origin, bool is_exact) : origin_(origin), is_checked_(is_exact) {}

  /// Returns false if the team had that frame.
  bool add(Holdings& holdings, const OwnFrame& frame, std::uint64_t number);
  void finish(Holdings& holdings);

  /// Call it whenever the holdings have changed in another way.
  void follow(Holdings& holdings);

  Origin origin() const { return origin_; }
  /// The version with which it has ended, or 0.
  Version last(const Holdings& holdings) const;
  /// Why its frames are not in the map as they were given; empty if they are.
  const std::string& fault() const { return fault_; }

 private:
  Origin origin_;
  /// Frames before this are in a fold. The rest make a run of their own, counted from there.
  std::uint64_t first_ = 0;
  std::uint64_t given_ = 0;
  bool has_finished_ = false;
  bool is_checked_;
  /// Those of the frames given, and of the frames before `first_` as the team has them.
  std::uint64_t checksum_ = 0, folded_checksum_ = 0;
  std::string fault_;
};

}  // namespace gpblox::host
