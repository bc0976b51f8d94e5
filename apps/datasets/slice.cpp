#include "apps/datasets/slice.hpp"

#include <algorithm>
#include <charconv>

namespace gpblox::apps {

std::optional<Slice> Slice::parse(std::string_view text) {
  std::vector<std::optional<std::int64_t>> parts;
  for (std::size_t first = 0; first <= text.size();) {
    const std::string_view part = text.substr(first, text.find(':', first) - first);
    first += part.size() + 1;
    std::int32_t value = 0;
    const auto [end, error] = std::from_chars(part.data(), part.data() + part.size(), value);
    if (!part.empty() && (error != std::errc() || end != part.data() + part.size())) return {};
    parts.push_back(part.empty() ? std::nullopt : std::optional<std::int64_t>(value));
  }
  if (parts.size() < 2 || parts.size() > 3) return {};
  parts.resize(3);
  if (parts[2] == 0) return {};
  return Slice{parts[0], parts[1], parts[2].value_or(1)};
}

std::vector<std::size_t> Slice::indices(std::size_t size) const {
  const auto length = static_cast<std::int64_t>(size);
  const std::int64_t low = step > 0 ? 0 : -1;
  const std::int64_t high = low + length;
  const auto resolve = [&](std::optional<std::int64_t> bound, std::int64_t otherwise) {
    return bound ? std::clamp(*bound < 0 ? *bound + length : *bound, low, high) : otherwise;
  };
  const std::int64_t end = resolve(stop, step > 0 ? high : low);
  std::vector<std::size_t> chosen;
  for (auto i = resolve(start, step > 0 ? low : high); step > 0 ? i < end : i > end; i += step) {
    chosen.push_back(static_cast<std::size_t>(i));
  }
  return chosen;
}

}  // namespace gpblox::apps
