#pragma once

#include <functional>
#include <mutex>

#include "host/team/wire.hpp"

namespace gpblox {

/// Which runs of which robots a map holds. It is saved with the map, so that a team can tell
/// whether it has those already. A mapper and its robot share it, as either may go first.
struct Provenance {
  /// The robot's own, so that the map and this are of one moment. Take it before the map's lock.
  std::mutex mutex;
  /// Empty when no robot is left to ask.
  std::function<host::Update()> ask;
  host::Update last = {};
  /// The runs of maps that have been merged in, of which no robot has heard.
  host::Charter merged;

  host::Update now() const {
    host::Update all = ask ? ask() : last;
    all.origin.kind = host::Origin::Kind::kMap;
    all.charter.insert(merged.begin(), merged.end());
    return all;
  }
};

}  // namespace gpblox
