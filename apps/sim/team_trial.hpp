#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "gpblox/mapper.hpp"

namespace gpblox::apps {

/// What happened in some trials, to show that they tried what they claim to.
struct TrialTally {
  std::size_t missions = 0, successes = 0, timeouts = 0, kills = 0, stale_states = 0, growths = 0,
              loop_closures = 0, loaded_maps = 0;
  /// Missions for which everyone was started again, as a robot had timed out or come too late.
  std::size_t reruns = 0;
  std::uint64_t bytes_sent = 0;

  TrialTally& operator+=(const TrialTally& more);
};

/// Whole teams of nodes on a simulated clock and network, through a few missions full of faults.
/// The same seed gives the same trial, byte for byte.
class TeamTrials {
 public:
  TeamTrials();

  /// Throws std::runtime_error if a node reports success with a map that is not the central one, or
  /// if any fails once the faults have stopped. `folder` must exist, and gets the nodes' files.
  TrialTally run(std::uint32_t seed, const std::filesystem::path& folder) const;

 private:
  Config config_;
  std::vector<Batch> batches_;
};

}  // namespace gpblox::apps
