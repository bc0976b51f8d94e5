#pragma once

#include <filesystem>
#include <functional>
#include <string_view>

namespace gpblox {

using Appender = std::function<void(std::string_view)>;

/// As write_file(), for bytes that `produce` appends bit by bit.
void write_file_in_parts(const std::filesystem::path& path,
                         const std::function<void(const Appender&)>& produce);

}  // namespace gpblox
