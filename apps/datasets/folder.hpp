#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

namespace gpblox::apps {

/// The entries of a folder whose names start and end so, "2.png" before "10.png" and "2.05.png"
/// before "2.1.png", without hidden ones. Empty if it is not a folder. Throws FileError if it
/// cannot be read.
std::vector<std::filesystem::path> list_folder(const std::filesystem::path& folder,
                                               std::string_view prefix, std::string_view suffix);

/// The same for the files with one of these extensions, in any case.
std::vector<std::filesystem::path> list_files(const std::filesystem::path& folder,
                                              std::initializer_list<std::string_view> extensions);

bool has_extension(const std::filesystem::path& path,
                   std::initializer_list<std::string_view> extensions);
/// Whether it may be a depth image or a cloud.
bool is_frame_file(const std::filesystem::path& path);
bool is_present(const std::filesystem::path& path);

}  // namespace gpblox::apps
