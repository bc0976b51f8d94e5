#pragma once

#include <utility>
#include <vector>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::cpu {

/// Groups probes by slot. It is a counting sort that visits only the slots in use, so that a few
/// probes cost little in a large map.
class ProbeSorter {
 public:
  struct Group {
    Slot slot;
    Span<const std::uint32_t> indices;  ///< Into the probes.
  };

  void sort(Span<const Probe> probes, std::size_t slots) {
    probes_ = probes.data();
    ends_.resize(slots);
    order_.resize(probes.size());
    groups_.clear();
    groups_.reserve(std::min(probes.size(), slots));
    for (const Probe& probe : probes) {
      if (ends_[probe.slot]++ == 0) groups_.push_back({probe.slot, {}});
    }
    std::uint32_t first = 0;
    for (Group& group : groups_) {
      group.indices = {&order_[first], ends_[group.slot]};
      first += std::exchange(ends_[group.slot], first);
    }
    for (std::uint32_t i = 0; i < probes.size(); ++i) order_[ends_[probes[i].slot]++] = i;
    for (const Group& group : groups_) ends_[group.slot] = 0;
  }

  const Probe* probes() const { return probes_; }
  std::size_t groups() const { return groups_.size(); }
  Group group(std::size_t index) const { return groups_[index]; }

 private:
  const Probe* probes_ = nullptr;
  std::vector<std::uint32_t> ends_;  ///< Per slot; all zero between calls.
  std::vector<std::uint32_t> order_;
  std::vector<Group> groups_;
};

}  // namespace gpblox::kernels::cpu
