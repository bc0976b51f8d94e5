#pragma once

#include <nlohmann/json.hpp>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

/// Whether a text starts as a JSON object does.
inline bool is_json_object(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t\n");
  return first != std::string_view::npos && text[first] == '{';
}

/// What `read` makes of a JSON file. Whatever is amiss there becomes a FileError that ends in
/// `fix`.
template <class Read>
auto read_json(const std::filesystem::path& file, const std::string& fix, Read read) {
  try {
    return read(nlohmann::json::parse(read_text(file)));
  } catch (const nlohmann::json::exception& error) {
    throw FileError(file.string() + ": " + error.what() + "; mend it, or give " + fix);
  }
}

}  // namespace gpblox::apps
