#include "tests/simt/memory.hpp"

#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>

namespace simt {
namespace {

constexpr std::size_t kGuardBytes = 1024;

/// As floats these are NaN, and as integers −1.
constexpr unsigned char kPoison = 0xFF;

bool check_guard(unsigned char* guard) {
  ASAN_UNPOISON_MEMORY_REGION(guard, kGuardBytes);
  const bool intact = guard[0] == kPoison && std::memcmp(guard, guard + 1, kGuardBytes - 1) == 0;
  if (!intact) std::fill_n(guard, kGuardBytes, kPoison);
  ASAN_POISON_MEMORY_REGION(guard, kGuardBytes);
  return intact;
}

}  // namespace

void* Memory::allocate(std::size_t bytes, bool on_device) {
  const std::size_t mapped_bytes = bytes + 2 * kGuardBytes;
  void* mapped =
      ::mmap(nullptr, mapped_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;  // NOLINT(performance-no-int-to-ptr)
  std::memset(mapped, kPoison, mapped_bytes);
  unsigned char* first = static_cast<unsigned char*>(mapped) + kGuardBytes;
  ASAN_POISON_MEMORY_REGION(mapped, kGuardBytes);
  ASAN_POISON_MEMORY_REGION(first + bytes, kGuardBytes);
  if (on_device) ::mprotect(mapped, mapped_bytes, PROT_NONE);
  allocations_[first] = {bytes, mapped_bytes, on_device};
  if (!on_device) pinned_.push_back({first, bytes});
  return first;
}

bool Memory::free(void* memory, bool on_device) {
  const auto found = allocations_.find(static_cast<unsigned char*>(memory));
  if (found == allocations_.end() || found->second.on_device != on_device) return false;
  ASAN_UNPOISON_MEMORY_REGION(found->first - kGuardBytes, found->second.mapped_bytes);
  ::munmap(found->first - kGuardBytes, found->second.mapped_bytes);
  allocations_.erase(found);
  const auto is_it = [&](const Extent& one) { return one.first == memory; };
  pinned_.erase(std::remove_if(pinned_.begin(), pinned_.end(), is_it), pinned_.end());
  return true;
}

Extent Memory::around(const void* address) const {
  const auto after = allocations_.upper_bound(static_cast<const unsigned char*>(address));
  if (after == allocations_.begin()) return {};
  return {std::prev(after)->first, std::prev(after)->second.bytes};
}

void Memory::set_device_access(bool open) const {
  for (const auto& [first, allocation] : allocations_) {
    if (!allocation.on_device) continue;
    ::mprotect(first - kGuardBytes, allocation.mapped_bytes,
               open ? PROT_READ | PROT_WRITE : PROT_NONE);
  }
}

bool Memory::guards_are_intact() const {
  bool intact = true;
  for (const auto& [first, allocation] : allocations_) {
    for (unsigned char* guard : {first - kGuardBytes, first + allocation.bytes}) {
      intact = check_guard(guard) && intact;
    }
  }
  return intact;
}

}  // namespace simt
