#pragma once

#include "gpblox/config.hpp"

namespace gpblox {

/// Config::saved_settings(), and then those of execution that Config::set() reads.
std::vector<std::pair<std::string, std::string>> all_settings(const Config& config);

}  // namespace gpblox
