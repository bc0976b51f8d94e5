#pragma once

#include "gpblox/team.hpp"

namespace gpblox {

/// The replay numbers of one robot's runs in a saved state. Throws FileError.
std::vector<std::uint64_t> runs_in_state(const std::filesystem::path& path, RobotId robot);

}  // namespace gpblox
