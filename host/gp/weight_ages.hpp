#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::host {

/// Which slots hold weights, and when each was last of use.
class WeightAges {
 public:
  /// Once weights take more than this, those that no batch or query has reached for kColdAge
  /// batches go.
  static constexpr std::size_t kSparedBytes = std::size_t{4} << 20;
  static constexpr std::uint32_t kColdAge = 32;

  void use(kernels::Slot slot) {
    if (slot >= entries_.size()) entries_.resize(slot + std::size_t{1});
    entries_[slot].last_use = now_;
  }

  /// For a slot that has been used.
  void hold(kernels::Slot slot, int points) {
    int& room = entries_[slot].room;
    if (room == 0) warm_.push_back(slot);
    bytes_ += bytes_of(std::max(points - room, 0));
    room = std::max(room, points);
  }

  /// Counts a batch, and calls `drop(slot)` for the weights that are to go.
  template <class Drop>
  void tick(Drop drop) {
    if (++now_ % 4 != 0 || bytes_ <= kSparedBytes) return;
    const auto cool = [&](kernels::Slot slot) {
      Entry& entry = entries_[slot];
      if (bytes_ <= kSparedBytes || now_ - entry.last_use < kColdAge) return false;
      bytes_ -= bytes_of(std::exchange(entry.room, 0));
      drop(slot);
      return true;
    };
    warm_.erase(std::remove_if(warm_.begin(), warm_.end(), cool), warm_.end());
  }

  std::size_t bytes() const { return bytes_; }

 private:
  struct Entry {
    int room = 0;                ///< In points. It is in `warm_` unless this is 0.
    std::uint32_t last_use = 0;  ///< In batches.
  };

  static std::size_t bytes_of(int points) { return 7 * static_cast<std::size_t>(points); }

  std::vector<Entry> entries_;
  std::vector<kernels::Slot> warm_;
  std::size_t bytes_ = 0;
  std::uint32_t now_ = 0;
};

}  // namespace gpblox::host
