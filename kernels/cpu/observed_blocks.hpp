#pragma once

#include <array>
#include <vector>

#include "kernels/sampling/batch_builder.hpp"

namespace gpblox::kernels::cpu {

/// The samples of a frame, with room for each block to be written by another thread.
class ObservedBlocks {
 public:
  void reset(std::size_t count) {
    blocks_.resize(count);
    if (samples_.size() < count) samples_ = decltype(samples_)(count + count / 8);
  }

  /// `observe` packs the block's samples in order, and returns their mask.
  template <class Observe>
  void set(std::size_t index, Int3 key, Observe observe) {
    Sample* samples = samples_[index].data();
    blocks_[index] = {key, observe(samples), samples};
  }

  Span<const SampledBlock> all() const { return blocks_; }

 private:
  std::vector<SampledBlock> blocks_;
  std::vector<std::array<Sample, kBlockPoints>> samples_;
};

}  // namespace gpblox::kernels::cpu
