#pragma once

#include <cstdlib>
#include <deque>
#include <string>
#include <vector>

#include "tests/simt/memory.hpp"

namespace simt {

/// All that a device wrote to pinned memory, at each wait for it. A program that does the same
/// again can be given that in place of the device's work. Its host code can then be timed without
/// an emulation emptying the caches between any two calls.
class Tape {
 public:
  template <class Work>
  void record(const Memory& memory, Work work) {
    const std::vector<Extent> pinned = memory.pinned();
    std::vector<std::string> before;
    before.reserve(pinned.size());
    for (const Extent& one : pinned)
      before.emplace_back(static_cast<const char*>(one.first), one.bytes);
    work();
    std::vector<Write>& writes = waits_.emplace_back();
    for (std::size_t i = 0; i < pinned.size(); ++i) {
      const std::string_view now(static_cast<const char*>(pinned[i].first), pinned[i].bytes);
      for (std::size_t at = 0; at < now.size(); at += kPiece) {
        if (now.substr(at, kPiece) == std::string_view(before[i]).substr(at, kPiece)) continue;
        if (writes.empty() || writes.back().allocation != i || writes.back().end() != at)
          writes.push_back({i, at, {}});
        writes.back().bytes += now.substr(at, kPiece);
      }
    }
  }

  void replay(const Memory& memory) {
    const std::vector<Extent> pinned = memory.pinned();
    for (const Write& write : waits_.at(played_++)) {
      // Otherwise the program has left its tape. Destructors wait too, so nothing is thrown.
      if (write.allocation >= pinned.size() || write.end() > pinned[write.allocation].bytes)
        std::abort();
      write.bytes.copy(
          static_cast<char*>(const_cast<void*>(pinned[write.allocation].first)) + write.offset,
          write.bytes.size());
    }
  }

  bool is_replaying = false;

 private:
  static constexpr std::size_t kPiece = 256;

  struct Write {
    std::size_t allocation, offset;
    std::string bytes;

    std::size_t end() const { return offset + bytes.size(); }
  };

  std::deque<std::vector<Write>> waits_;
  std::size_t played_ = 0;
};

}  // namespace simt
