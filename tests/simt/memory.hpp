#pragma once

#include <cstddef>
#include <map>

namespace simt {

/// Device and pinned allocations, each between guards.
class Memory {
 public:
  void* allocate(std::size_t bytes, bool on_device);

  /// False if it is not such an allocation.
  bool free(void* memory, bool on_device);

  /// Whether the bytes lie within one allocation.
  bool holds(const void* first, std::size_t bytes) const;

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
};

}  // namespace simt
