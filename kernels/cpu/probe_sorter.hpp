#pragma once

#include <utility>
#include <vector>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::cpu {

/// Groups probes by slot. It is a counting sort that visits only the slots in use, so that a few
/// probes cost little in a large map.
class ProbeSorter {
 public:
  void sort(Span<const Probe> probes, std::size_t slot_count) {
    for (const Slot slot : slots_) ranges_[slot] = {};
    slots_.clear();
    slots_.reserve(std::min(probes.size(), slot_count));
    ranges_.resize(slot_count);
    order_.resize(probes.size());
    probes_ = probes.data();
    for (const Probe& probe : probes) {
      if (ranges_[probe.slot].end++ == 0) slots_.push_back(probe.slot);
    }
    std::uint32_t first = 0;
    for (const Slot slot : slots_) first += std::exchange(ranges_[slot], {first, first}).end;
    for (std::uint32_t i = 0; i < probes.size(); ++i) order_[ranges_[probes[i].slot].end++] = i;
  }

  const Probe* probes() const { return probes_; }
  /// Those that have probes.
  const std::vector<Slot>& slots() const { return slots_; }
  Span<const std::uint32_t> indices_of(Slot slot) const {
    return {order_.data() + ranges_[slot].first, ranges_[slot].end - ranges_[slot].first};
  }

 private:
  struct Range {
    std::uint32_t first, end;
  };

  const Probe* probes_ = nullptr;
  std::vector<Slot> slots_;
  std::vector<Range> ranges_;  ///< Per slot, in `order_`.
  std::vector<std::uint32_t> order_;
};

}  // namespace gpblox::kernels::cpu
