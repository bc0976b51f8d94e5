#pragma once

#include <algorithm>
#include <vector>

#include "host/layers/regions.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox::host {

/// When the posterior last changed in each chunk, for any number of readers.
class ChangeLog {
 public:
  /// Something changed for positions whose nearest grid point is in the box.
  void mark(kernels::Box points) {
    if (muted) return;
    revision_ = revision() + 2;
    // A chunk's cubes reach up to the first points of the next.
    for_each_in_box((points.low - kernels::splat(1)) >> kChunkBits, points.high >> kChunkBits,
                    [&](kernels::Int3 key) {
                      const std::uint32_t number = index_.insert(key);
                      if (number == chunks_.size()) chunks_.emplace_back(key, 0);
                      chunks_[number].second = revision_;
                    });
  }

  /// The latest revision, which is even.
  std::uint64_t revision() const { return revision_ & ~std::uint64_t{1}; }

  /// An odd revision that nobody has been told of, though nothing has changed.
  std::uint64_t new_revision() { return revision_ = (revision_ + 1) | 1; }

  /// The chunks that have changed, in canonical order.
  std::vector<kernels::Int3> since(std::uint64_t revision) const {
    std::vector<kernels::Int3> keys;
    for (const auto& [key, changed] : chunks_) {
      if (changed > revision) keys.push_back(key);
    }
    std::sort(keys.begin(), keys.end());
    return keys;
  }

  /// Set while data only moves between disk and memory.
  bool muted = false;

 private:
  kernels::GridIndex index_;
  std::vector<std::pair<kernels::Int3, std::uint64_t>> chunks_;
  std::uint64_t revision_ = 0;
};

}  // namespace gpblox::host
