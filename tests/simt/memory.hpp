#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

namespace simt {

struct Extent {
  const void* first = nullptr;
  std::size_t bytes = 0;

  bool holds(const void* address, std::size_t count) const {
    const std::uintptr_t offset =
        reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(first);
    return offset <= bytes && count <= bytes - offset;
  }
};

/// Device and pinned allocations, each between guards.
class Memory {
 public:
  void* allocate(std::size_t bytes, bool on_device);

  /// False if it is not such an allocation.
  bool free(void* memory, bool on_device);

  /// The last allocation that starts at or before an address, if any.
  Extent around(const void* address) const;
  /// Whether the bytes lie within one allocation.
  bool holds(const void* first, std::size_t bytes) const {
    return around(first).holds(first, bytes);
  }

  /// In the order in which they were made.
  std::vector<Extent> pinned() const { return pinned_; }

  /// Device memory is open only while a stream's work runs.
  void set_device_access(bool open) const;

  /// Mends them too.
  bool guards_are_intact() const;

 private:
  struct Allocation {
    std::size_t bytes;
    std::size_t mapped_bytes;
    bool on_device;
  };

  std::map<unsigned char*, Allocation, std::less<>> allocations_;
  std::vector<Extent> pinned_;
};

}  // namespace simt
