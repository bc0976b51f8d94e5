#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

namespace gpblox {

/// The bytes of a file. Throws FileError.
std::string read_file(const std::filesystem::path& path);

/// Replaces a file as maps and meshes are saved: after any failure, crash or loss of power, `path`
/// holds either all of `bytes` or what it held before. Throws FileError.
void write_file(const std::filesystem::path& path, std::string_view bytes);

using Appender = std::function<void(std::string_view)>;

/// As write_file(), for bytes that `produce` appends bit by bit.
void write_file_in_parts(const std::filesystem::path& path,
                         const std::function<void(const Appender&)>& produce);

/// Throws the FileError that write_file() would, so that a long job can fail before it starts. It
/// also clears away what killed writers have left in that folder.
void require_writable(const std::filesystem::path& path);

}  // namespace gpblox
