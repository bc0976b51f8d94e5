// What sampling kernels hand to the host, for depth images and clouds alike.
#pragma once

#include "kernels/cuda/memory.hpp"
#include "kernels/sampling/batch_builder.hpp"
#include "kernels/sampling/block_table.hpp"

namespace gpblox::kernels::cuda {

/// Kernels count on past the capacity, so the host learns what a frame takes.
struct OutputCounts {
  std::uint64_t hit_blocks;
  int hits;
  int blocks;
  int samples;
  int free_blocks;
  int used;  ///< Of the sensor's returns.
  int out_of_range;
  float noise[2];  ///< Of a depth image: without its ignored classes, and whole.
};

struct OutputBlock {
  Int3 key;
  int value;  ///< The index of its first item; for free space, the weight of each cell.
  Mask mask;
};

struct Words {
  std::uint64_t* first;
  std::size_t count;
};

/// The arrays of results are in pinned memory, so one synchronisation delivers them all.
struct OutputView {
  OutputCounts* counts;
  OutputCounts* counts_on_host;
  OutputCounts capacity;
  OutputBlock* blocks;
  Sample* samples;
  int* pixels;  ///< Where each sample was seen, or null if the host has no use for that.
  OutputBlock* free_blocks;

  BlockTable hits;
  /// For each voxel of each place in `hits`: the inverse of its corners_of(), or 0.
  std::uint64_t* corners;
  OutputBlock* hit_blocks;
  std::uint64_t* extents;

  Words zeroed[2];  ///< As the frame starts: ours, and the sampler's.
  Words report;     ///< Receives the first of the sampler's.
};

/// Both take a view that is on the device. They open and close a frame's graph.
void launch_clearing(const Stream& stream, const OutputView* out);
void launch_closing(const Stream& stream, const OutputView* out);

class FrameOutput {
 public:
  explicit FrameOutput(const Stream& stream);

  /// `zeroed` is the sampler's working memory. Its first `reported` words come back in report().
  OutputView begin(Int3 origin, Words zeroed, std::size_t reported, bool wants_pixels);

  /// Synchronises. If the frame did not fit, it makes room and returns false.
  bool finish();

  const OutputCounts& counts() const { return *counts_.data(); }
  const std::uint64_t* report() const { return report_.data(); }
  Span<Sample> samples() const {
    return {samples_.data(), static_cast<std::size_t>(counts().samples)};
  }
  const int* pixels() const { return pixels_.data(); }

  void read(const SampleContents& contents, Statistics& out);
  BlockList<Extent> hits(Int3 origin) const;

 private:
  void grow(const OutputCounts& counts);

  const Stream& stream_;
  int hit_bits_ = 11;
  DeviceBuffer<std::uint64_t> zeroed_;
  DeviceBuffer<std::uint64_t> corners_;  ///< All zero between frames.
  PinnedBuffer<OutputCounts> counts_;
  PinnedBuffer<std::uint64_t> report_;
  PinnedBuffer<OutputBlock> blocks_;
  PinnedBuffer<Sample> samples_;
  PinnedBuffer<int> pixels_;
  PinnedBuffer<OutputBlock> free_blocks_;
  PinnedBuffer<OutputBlock> hit_blocks_;
  PinnedBuffer<std::uint64_t> extents_;
  std::vector<SampledBlock> sampled_;
};

}  // namespace gpblox::kernels::cuda
