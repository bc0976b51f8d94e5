// Little-endian and variable-length integers, for files and messages.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace gpblox::host {

/// Bytes that are not what they claim to be. The message says how.
class Malformed : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

class ByteWriter {
 public:
  template <class Unsigned>
  void fixed(Unsigned value) {
    for (std::size_t i = 0; i < sizeof value; ++i) bytes_ += static_cast<char>(value >> (8 * i));
  }

  /// LEB128.
  void varint(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7) bytes_ += static_cast<char>(value | 0x80);
    bytes_ += static_cast<char>(value);
  }

  /// 0, −1, 1, −2, ... as the varints 0, 1, 2, 3, ...
  void zigzag(std::int64_t value) {
    varint(static_cast<std::uint64_t>(value) << 1 ^ static_cast<std::uint64_t>(value >> 63));
  }

  void raw(std::string_view bytes) { bytes_ += bytes; }

  void text(std::string_view text) {
    varint(text.size());
    raw(text);
  }

  const std::string& bytes() const& { return bytes_; }
  std::string bytes() && { return std::move(bytes_); }

 private:
  std::string bytes_;
};

/// Reads what ByteWriter wrote. Throws Malformed rather than read past the end.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  template <class Unsigned>
  Unsigned fixed() {
    const std::string_view bytes = raw(sizeof(Unsigned));
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      value |= std::uint64_t{static_cast<std::uint8_t>(bytes[i])} << (8 * i);
    }
    return static_cast<Unsigned>(value);
  }

  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
      const auto byte = fixed<std::uint8_t>();
      value |= std::uint64_t{byte & 0x7FU} << shift;
      if (byte < 0x80) return value;
    }
    throw Malformed("a number is too long");
  }

  std::int64_t zigzag() {
    const std::uint64_t value = varint();
    return static_cast<std::int64_t>(value >> 1 ^ (0 - (value & 1)));
  }

  /// A number of items that take at least `item_bytes` each, checked before anyone allocates them.
  std::size_t count(std::size_t item_bytes) {
    const std::uint64_t items = varint();
    require(items, item_bytes);
    return items;
  }

  void require(std::uint64_t items, std::size_t item_bytes) const {
    if (items > rest_.size() / item_bytes) throw Malformed("the data ends too soon");
  }

  std::string_view raw(std::size_t size) {
    require(size, 1);
    const std::string_view bytes = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return bytes;
  }

  std::string_view text() { return raw(count(1)); }
  std::size_t remaining() const { return rest_.size(); }

  void finish() const {
    if (!rest_.empty()) throw Malformed("there are bytes after the end of the data");
  }

 private:
  std::string_view rest_;
};

}  // namespace gpblox::host
