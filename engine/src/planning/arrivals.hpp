#pragma once

#include <deque>
#include <map>

#include "host/obstacles/block.hpp"

namespace gpblox {

/// When the latest frames without a time of their own came. A loop closure removes old frames and
/// adds them again, and they must not then clear what has been seen since.
class Arrivals {
 public:
  struct Frame {
    std::uint64_t returns;  ///< The same at any pose,
    std::uint64_t posed;    ///< and not so.
  };

  /// These return the frame's time, which is `now` unless it has come before.
  host::Time add(Frame frame, host::Time now);
  host::Time remove(Frame frame, host::Time now);

 private:
  std::deque<std::pair<std::uint64_t, host::Time>> added_;
  std::multimap<std::uint64_t, host::Time> removed_;
};

}  // namespace gpblox
