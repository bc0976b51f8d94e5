#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

namespace gpblox::apps {

/// The entries of a folder whose names start and end so, "2.png" before "10.png", without
/// hidden ones. Empty if it is not a folder. Throws FileError if it cannot be read.
std::vector<std::filesystem::path> list_folder(const std::filesystem::path& folder,
                                               std::string_view prefix, std::string_view suffix);

bool is_present(const std::filesystem::path& path);

}  // namespace gpblox::apps
