#pragma once

#include "apps/sim/rig.hpp"

namespace gpblox::apps {

/// Spheres of 10 to 30 cm radius, judged by whether their collision probability reaches a half.
struct TrialScore {
  /// Those that reach at least 2 cm past a place where a ray met something that is still there.
  int touching = 0;
  int missed = 0;
  /// Those that the latest frame has in plain view, and that are 15 cm clear of everything.
  int clear = 0;
  int blocked = 0;

  TrialScore& operator+=(const TrialScore& other);
};

/// Drives a noisy sensor with flying pixels through a random room, which lies at any angle to the
/// grid. It has two people walking about, poles and a cable of 1 cm, a thin wall and a table.
TrialScore run_planner_trial(const Rig& rig, const Config& config, std::uint32_t seed, int frames);

}  // namespace gpblox::apps
