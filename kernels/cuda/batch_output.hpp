#pragma once

#include "kernels/cuda/memory.hpp"
#include "kernels/sampling/batch_builder.hpp"

namespace gpblox::kernels::cuda {

struct OutputCounts {
  int blocks;
  int samples;
  int free_blocks;
  int used;  ///< Of the sensor's returns.
  int out_of_range;
};

struct OutputBlock {
  Int3 key;
  int value;  ///< The index of its first sample; for free space, the weight of each cell.
  Mask mask;
};

/// What kernels write to. They count on past the capacity, so the host learns what it takes.
struct OutputView {
  OutputCounts* counts;
  OutputCounts capacity;
  OutputBlock* blocks;
  Sample* samples;
  OutputBlock* free_blocks;
};

/// A frame's compact samples, written by kernels straight to pinned memory.
class BatchOutput {
 public:
  BatchOutput() {
    counts_.allocate(1);
    counts_on_host_.allocate(1);
    grow({1 << 10, 1 << 15, 1 << 10, 0, 0});
  }

  OutputView begin(const Stream& stream) {
    stream.fill_bytes(counts_.data(), 0, 1);
    return {counts_.data(),
            {room(blocks_), room(samples_), room(free_blocks_), 0, 0},
            blocks_.data(),
            samples_.data(),
            free_blocks_.data()};
  }

  /// Synchronises. If the frame did not fit, it makes room and returns false.
  bool finish(const Stream& stream) {
    stream.copy(counts_on_host_.data(), counts_.data(), 1);
    stream.synchronize();
    const OutputCounts counts = *counts_on_host_.data();
    const bool fits = counts.blocks <= room(blocks_) && counts.samples <= room(samples_) &&
                      counts.free_blocks <= room(free_blocks_);
    grow(counts);
    return fits;
  }

  ReturnTally read(const SampleContents& contents, Statistics& out) {
    const OutputCounts counts = *counts_on_host_.data();
    sampled_.clear();
    for (const OutputBlock& block : Span(blocks_.data(), static_cast<std::size_t>(counts.blocks)))
      sampled_.push_back({block.key, block.mask, samples_.data() + block.value});
    build_batch(sampled_, contents, out);
    for (const OutputBlock& block :
         Span(free_blocks_.data(), static_cast<std::size_t>(counts.free_blocks))) {
      add_free_block(out.free_space, {block.key, block.mask}, {block.value});
    }
    return {counts.used, counts.out_of_range};
  }

 private:
  template <class T>
  static int room(const PinnedBuffer<T>& buffer) {
    return static_cast<int>(buffer.capacity());
  }

  void grow(const OutputCounts& counts) {
    blocks_.reserve(static_cast<std::size_t>(counts.blocks));
    samples_.reserve(static_cast<std::size_t>(counts.samples));
    free_blocks_.reserve(static_cast<std::size_t>(counts.free_blocks));
  }

  DeviceBuffer<OutputCounts> counts_;
  PinnedBuffer<OutputCounts> counts_on_host_;
  PinnedBuffer<OutputBlock> blocks_;
  PinnedBuffer<Sample> samples_;
  PinnedBuffer<OutputBlock> free_blocks_;
  std::vector<SampledBlock> sampled_;
};

}  // namespace gpblox::kernels::cuda
