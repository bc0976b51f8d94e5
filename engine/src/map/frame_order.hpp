#pragma once

#include <deque>
#include <map>
#include <set>

#include "engine/src/map/clock.hpp"
#include "host/obstacles/layer.hpp"

namespace gpblox {

/// Gives each frame its place in the obstacles' history, and remembers it. A loop closure removes
/// old frames and adds them again, and each must then get the time that it had.
class FrameOrder {
 public:
  host::ObstacleLayer::Frame place(const FrameData& frame, Present present);

  /// Batches add in any order, so a removal may come before its frame. An early removal cancels its
  /// frame; neither updates obstacles.
  bool is_cancelled(const FrameData& frame, bool is_early_removal);

  /// The frames so far will be in another ledger than the frames to come.
  void hand_over();

  const Clock& clock() const { return clock_; }

  void encode(host::ByteWriter& out) const;
  /// Into one that is new. Throws host::Malformed.
  void decode(host::ByteReader& in);

 private:
  struct Arrival {
    std::uint64_t identity;  ///< Of its returns and its stamp, and so the same at any pose.
    std::uint64_t checksum;  ///< Of its returns at its pose.
    host::Time time;
    bool is_late = false;
    bool is_handed_over = false;
  };

  const Arrival& add(const FrameData& frame, Present present);
  host::ObstacleLayer::Frame remove(const FrameData& frame, Present present);

  Clock clock_;
  std::deque<Arrival> added_;
  std::multimap<std::uint64_t, host::Time> removed_;  ///< By identity.
  std::multiset<std::uint64_t> early_removals_;       ///< Checksums.
};

}  // namespace gpblox
