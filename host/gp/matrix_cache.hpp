#pragma once

#include <cstddef>
#include <list>
#include <unordered_map>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::host {

/// Decides which leaves keep their n² matrices, the least recently used going first. The matrices
/// themselves are with the back end.
class MatrixCache {
 public:
  using Kind = kernels::SlotPart;

  struct Entry {
    kernels::Slot slot;
    Kind kind;
    std::size_t bytes;
  };

  explicit MatrixCache(std::size_t budget_bytes) : budget_(budget_bytes) {}

  /// Adds or resizes an entry, and makes it the most recent.
  void use(const Entry& entry) {
    const auto [place, is_new] = where_.try_emplace(id(entry.slot, entry.kind));
    if (is_new) {
      place->second = order_.insert(order_.end(), entry);
    } else {
      bytes_ -= place->second->bytes;
      *place->second = entry;
      order_.splice(order_.end(), order_, place->second);
    }
    bytes_ += entry.bytes;
  }

  void erase(kernels::Slot slot, Kind kind) {
    const auto place = where_.find(id(slot, kind));
    if (place == where_.end()) return;
    bytes_ -= place->second->bytes;
    order_.erase(place->second);
    where_.erase(place);
  }

  /// Evicts until the budget holds, but spares the `pinned` most recent entries.
  template <class OnEvict>
  void trim(std::size_t pinned, OnEvict on_evict) {
    while (bytes_ > budget_ && order_.size() > pinned) {
      const Entry oldest = order_.front();
      erase(oldest.slot, oldest.kind);
      on_evict(oldest);
    }
  }

  std::size_t bytes() const { return bytes_; }
  std::size_t budget() const { return budget_; }

 private:
  static std::uint64_t id(kernels::Slot slot, Kind kind) {
    return std::uint64_t{slot} << 2 | static_cast<std::uint64_t>(kind);
  }

  std::size_t budget_;
  std::size_t bytes_ = 0;
  std::list<Entry> order_;
  std::unordered_map<std::uint64_t, std::list<Entry>::iterator> where_;
};

}  // namespace gpblox::host
