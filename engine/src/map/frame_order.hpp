#pragma once

#include <deque>
#include <map>
#include <set>

#include "engine/src/batch_data.hpp"
#include "host/obstacles/layer.hpp"

namespace gpblox {

/// Gives each frame its place in the obstacles' history.
class FrameOrder {
 public:
  /// A frame's own time, or else one after `clock`. A loop closure removes old frames and adds
  /// them again, so a frame that has come before gets the time that it had then.
  host::ObstacleLayer::Frame place(const FrameData& frame, host::Time clock, bool is_in_team);

  /// Batches add in any order, so a removal may come before its frame. An early removal cancels its
  /// frame; neither updates obstacles.
  bool is_cancelled(const FrameData& frame, bool is_early_removal);

 private:
  std::deque<std::pair<std::uint64_t, host::Time>> added_;  ///< By checksum.
  std::multimap<std::uint64_t, host::Time> removed_;        ///< By fingerprint.
  std::multiset<std::uint64_t> early_removals_;
};

}  // namespace gpblox
