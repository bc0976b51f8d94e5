#pragma once

#include <string>
#include <vector>

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

/// Looks at a few of the first frames for the usual mistakes: the depth's unit, intrinsics of
/// another image size, and the convention of the poses. Says what is wrong and which option fixes
/// it, or nothing.
std::string find_mistake(const Recording& recording, const std::vector<std::size_t>& frames);

}  // namespace gpblox::apps
