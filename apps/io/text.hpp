#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace gpblox::apps {

/// A text file as UTF-8 with "\n" line ends, plain spaces and plain minus signs, however it was
/// saved. Throws FileError if it is not text.
std::string read_text(const std::filesystem::path& path);

/// The same for bytes in memory; empty if they are not text.
std::optional<std::string> decode_text(std::string_view bytes);

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);

/// A number with a decimal point or a decimal comma; "nan" and "inf" count.
std::optional<double> parse_number(std::string_view text);

/// Throws a FileError that names a line.
[[noreturn]] void fail_at(const std::filesystem::path& path, int line, const std::string& cause);

}  // namespace gpblox::apps
