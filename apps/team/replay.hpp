#pragma once

#include "apps/datasets/recording.hpp"
#include "gpblox/team.hpp"

namespace gpblox::apps {

struct Replay {
  const Recording& recording;
  const std::vector<std::size_t>& frames;
  std::int64_t step;
};

/// The number by which a team knows these frames again, for RobotOptions::replay. It rests on the
/// first frame's returns and place alone. So a recording may grow, and a change to any pose or
/// option is found out instead of being counted as a second recording.
std::uint64_t name_of(const Replay& replay);

/// The number under which a state of version 1 has them, if it does.
std::optional<std::uint64_t> first_name_of(const Replay& replay, Config config, double credibility,
                                           const std::vector<std::uint64_t>& runs);

}  // namespace gpblox::apps
