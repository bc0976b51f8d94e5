#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace gpblox::apps {

/// START:STOP[:STEP], with Python's meaning.
struct Slice {
  std::optional<std::int64_t> start;
  std::optional<std::int64_t> stop;
  std::int64_t step = 1;

  static std::optional<Slice> parse(std::string_view text);

  std::vector<std::size_t> indices(std::size_t size) const;
};

}  // namespace gpblox::apps
