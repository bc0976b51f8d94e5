#pragma once

#include <filesystem>

#include "gpblox/config.hpp"

namespace gpblox::apps {

/// Applies a YAML file of `name: value` lines, named as the fields of Config. Throws FileError.
void apply_config_file(const std::filesystem::path& path, Config& config);

}  // namespace gpblox::apps
