#include "apps/io/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "engine/internal/file.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

using namespace std::string_view_literals;

void append_utf8(std::string& out, char32_t code) {
  const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>((tail == 0 ? 0 : 0xFF80U >> tail) | code >> (6 * tail));
  for (int i = tail - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

/// From UTF-16 or UTF-32, by the width of a code unit.
std::string to_utf8(std::string_view bytes, std::size_t width, bool big_endian) {
  std::string out;
  char32_t high = 0;
  for (std::size_t at = 0; at + width <= bytes.size(); at += width) {
    char32_t unit = 0;
    for (std::size_t i = 0; i < width; ++i) {
      unit = unit << 8 | static_cast<std::uint8_t>(bytes[at + (big_endian ? i : width - 1 - i)]);
    }
    if (unit >= 0xD800 && unit < 0xDC00) {
      high = 0x10000 + ((unit - 0xD800) << 10);
    } else {
      append_utf8(out, unit >= 0xDC00 && unit < 0xE000 ? high + unit - 0xDC00 : unit);
    }
  }
  return out;
}

/// A wide encoding shows in a byte-order mark, or in the zeros of a first ASCII character.
std::string to_utf8(std::string_view bytes) {
  const auto starts = [&](std::string_view mark) { return bytes.substr(0, mark.size()) == mark; };
  if (starts("\xFF\xFE\0\0"sv)) return to_utf8(bytes, 4, false);
  if (starts("\0\0\xFE\xFF"sv)) return to_utf8(bytes, 4, true);
  if (starts("\xFE\xFF") || starts("\0"sv)) return to_utf8(bytes, 2, true);
  if (starts("\xFF\xFE") || (bytes.size() > 1 && bytes[1] == 0)) return to_utf8(bytes, 2, false);
  return std::string(bytes);
}

constexpr std::array<std::pair<std::string_view, std::string_view>, 8> kReplacements{{
    {"\r\n", "\n"},
    {"\r", "\n"},
    {"\x1A", ""},     // The end-of-file mark of DOS.
    {"\uFEFF", ""},   // Byte-order mark.
    {"\u200B", ""},   // Zero-width space.
    {"\u00A0", " "},  // No-break spaces.
    {"\u202F", " "},
    {"\u2212", "-"},
}};

}  // namespace

std::optional<std::string> decode_text(std::string_view bytes) {
  const std::string utf8 = to_utf8(bytes);
  if (utf8.find('\0') != std::string::npos) return std::nullopt;
  std::string text;
  text.reserve(utf8.size());
  for (std::string_view rest = utf8; !rest.empty();) {
    std::pair<std::string_view, std::string_view> step{rest.substr(0, 1), rest.substr(0, 1)};
    if (static_cast<signed char>(rest.front()) < ' ') {
      const auto* special = std::find_if(kReplacements.begin(), kReplacements.end(), [&](auto r) {
        return rest.substr(0, r.first.size()) == r.first;
      });
      if (special != kReplacements.end()) step = *special;
    }
    text += step.second;
    rest.remove_prefix(step.first.size());
  }
  return text;
}

std::string read_text(const std::filesystem::path& path) {
  std::optional<std::string> text = decode_text(read_file(path));
  if (!text) throw FileError(path.string() + ": it is not a text file; save it as plain text");
  return std::move(*text);
}

std::string_view trim(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

std::optional<double> parse_number(std::string_view text) {
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
  std::string with_point;
  if (const std::size_t comma = text.find(','); comma != std::string_view::npos) {
    with_point = text;
    with_point[comma] = '.';
    text = with_point;
  }
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

void fail_at(const std::filesystem::path& path, int line, const std::string& cause) {
  throw FileError(path.string() + ":" + std::to_string(line) + ": " + cause);
}

}  // namespace gpblox::apps
