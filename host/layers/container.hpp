#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace gpblox::host {

/// The versioned, compressed and checksummed wrapping of a file or message; see docs/formats.md.
struct Container {
  std::string_view magic;
  std::string_view noun;  ///< What it holds, for messages: "gpblox map".
  std::uint32_t version;  ///< Written, and the newest that is read.
  std::uint64_t max_body_bytes;

  struct Contents {
    std::uint32_t version;
    std::string body;
  };

  /// Files and messages are packed tightly, and what is only paged out is packed quickly.
  enum class Packing { kTight, kQuick };

  std::string seal(std::string_view body, Packing packing = Packing::kTight) const;

  /// Throws Malformed, with the cause, for anything that seal() did not write.
  Contents open(std::string_view bytes) const;
  /// The same for the first of several, which it takes off `bytes`.
  Contents open_first(std::string_view& bytes) const;
};

}  // namespace gpblox::host
