#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <string_view>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

/// How a binary file stores a number.
struct NumberType {
  char kind;  ///< 'I' for signed, 'U' for unsigned or 'F' for floating point.
  std::size_t bytes;

  bool is_valid() const {
    const bool wide = bytes == 4 || bytes == 8;
    return kind == 'F' ? wide || bytes == 2
                       : (kind == 'I' || kind == 'U') && (wide || bytes == 1 || bytes == 2);
  }
};

/// The body of a PLY or PCD file: numbers one after another, as text or in either byte order.
class NumberStream {
 public:
  enum class Encoding { kText, kLittleEndian, kBigEndian };

  NumberStream(std::filesystem::path path, std::string_view bytes, Encoding encoding)
      : path_(std::move(path)), rest_(bytes), encoding_(encoding) {}

  /// Throws FileError.
  double next(NumberType type) {
    if (encoding_ == Encoding::kText) return next_word();
    if (rest_.size() < type.bytes) fail("it is cut short");
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < type.bytes; ++i) {
      bits = bits << 8 | static_cast<std::uint8_t>(
                             rest_[encoding_ == Encoding::kBigEndian ? i : type.bytes - 1 - i]);
    }
    rest_.remove_prefix(type.bytes);
    if (type.kind == 'F' && type.bytes == 2) return from_half(bits);
    if (type.kind == 'F') return type.bytes == 4 ? as<float>(bits) : as<double>(bits);
    const std::size_t spare = 64 - 8 * type.bytes;
    return type.kind == 'U'
               ? static_cast<double>(bits)
               : static_cast<double>(static_cast<std::int64_t>(bits << spare) >> spare);
  }

  /// A whole number below `limit`.
  std::uint32_t next_index(NumberType type, double limit, const char* what) {
    const double value = next(type);
    if (!(value >= 0 && value < limit)) fail(std::string(what) + " is out of range");
    return static_cast<std::uint32_t>(value);
  }

  /// In text, drops what is left of the line.
  void end_record() {
    if (encoding_ == Encoding::kText) rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
  }

  [[noreturn]] void fail(const std::string& cause) const {
    throw FileError(path_.string() + ": " + cause + "; export the file again");
  }

 private:
  template <class Real>
  static Real as(std::uint64_t bits) {
    Real value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

  static double from_half(std::uint64_t bits) {
    const auto exponent = static_cast<int>(bits >> 10 & 31);
    const auto fraction = static_cast<double>(bits & 1023);
    const double size = exponent == 31  ? HUGE_VAL
                        : exponent == 0 ? std::ldexp(fraction, -24)
                                        : std::ldexp(1024 + fraction, exponent - 25);
    return bits >> 15 != 0 ? -size : size;
  }

  double next_word() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
    const std::string_view word = rest_.substr(0, rest_.find_first_of(" \t\r\n"));
    rest_.remove_prefix(word.size());
    const std::optional<double> value = parse_number(word);
    if (!value)
      fail(word.empty() ? "it is cut short"
                        : "'" + std::string(word.substr(0, 40)) + "' is not a number");
    return *value;
  }

  std::filesystem::path path_;
  std::string_view rest_;
  Encoding encoding_;
};

}  // namespace gpblox::apps
