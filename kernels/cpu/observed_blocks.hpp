#pragma once

#include <vector>

#include "kernels/sampling/batch_builder.hpp"

namespace gpblox::kernels::cpu {

/// The samples of a frame, with room for each block to be written by another thread.
class ObservedBlocks {
 public:
  /// `room_of(index)` is the most samples that a block can have.
  template <class RoomOf>
  void reset(std::size_t count, RoomOf room_of) {
    blocks_.resize(count);
    starts_.clear();
    std::size_t total = 0;
    for (std::size_t i = 0; i < count; ++i) {
      starts_.push_back(total);
      total += static_cast<std::size_t>(room_of(i));
    }
    if (samples_.size() < total) samples_ = std::vector<Sample>(total + total / 8);
  }

  /// `observe` packs the block's samples in order, and returns their mask.
  template <class Observe>
  void set(std::size_t index, Int3 key, Observe observe) {
    Sample* samples = samples_.data() + starts_[index];
    blocks_[index] = {key, observe(samples), samples};
  }

  Span<const SampledBlock> all() const { return blocks_; }

 private:
  std::vector<SampledBlock> blocks_;
  std::vector<std::size_t> starts_;
  std::vector<Sample> samples_;
};

}  // namespace gpblox::kernels::cpu
