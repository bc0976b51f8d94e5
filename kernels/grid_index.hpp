#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "kernels/grid.hpp"

namespace gpblox::kernels {

/// Numbers grid keys 0, 1, 2, ... as they are first seen, so that values can live in plain arrays.
/// The number of an erased key is given out again. It is an open-addressing hash table that keeps
/// its memory when cleared.
class GridIndex {
 public:
  static constexpr std::uint32_t kAbsent = ~0U;

  std::uint32_t find(Int3 key) const { return slots_[probe(key)].number; }

  /// The number of `key`. If the key is new and none was erased, that equals the earlier size().
  std::uint32_t insert(Int3 key) {
    if (2 * size_ >= slots_.size()) grow();
    Slot& slot = slots_[probe(key)];
    if (slot.number != kAbsent) return slot.number;
    slot = {key, unused_.empty() ? static_cast<std::uint32_t>(size_) : unused_.back()};
    if (!unused_.empty()) unused_.pop_back();
    ++size_;
    return slot.number;
  }

  /// For a key that is present.
  void erase(Int3 key) {
    const std::size_t wrap = slots_.size() - 1;
    const std::size_t hole = probe(key);
    unused_.push_back(std::exchange(slots_[hole], {}).number);
    --size_;
    // The keys after the hole may have probed past it, so they are placed again.
    for (std::size_t at = (hole + 1) & wrap; slots_[at].number != kAbsent; at = (at + 1) & wrap) {
      const Slot slot = std::exchange(slots_[at], {});
      slots_[probe(slot.key)] = slot;
    }
  }

  std::size_t size() const { return size_; }

  void clear() {
    std::fill(slots_.begin(), slots_.end(), Slot{});
    unused_.clear();
    size_ = 0;
  }

 private:
  struct Slot {
    Int3 key{};
    std::uint32_t number = kAbsent;
  };

  std::size_t probe(Int3 key) const {
    const auto [x, y, z] = key.cast<std::uint64_t>();
    const std::uint64_t hash =
        x * 0x9E3779B97F4A7C15U + y * 0xC2B2AE3D27D4EB4FU + z * 0xD6E8FEB86659FD93U;
    const std::size_t wrap = slots_.size() - 1;
    std::size_t at = (hash >> 32) & wrap;
    while (slots_[at].number != kAbsent && slots_[at].key != key) at = (at + 1) & wrap;
    return at;
  }

  void grow() {
    std::vector<Slot> old(2 * slots_.size());
    old.swap(slots_);
    for (const Slot& slot : old) {
      if (slot.number != kAbsent) slots_[probe(slot.key)] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(64);
  std::vector<std::uint32_t> unused_;
  std::size_t size_ = 0;
};

}  // namespace gpblox::kernels
