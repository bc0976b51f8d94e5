// From the compact samples that a back end produces to the sums of a batch.
#pragma once

#include <algorithm>
#include <cstdlib>

#include "kernels/span.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::kernels {

/// All that one frame says about one point. A weight of zero means "not observed".
struct alignas(4) Sample {
  std::int16_t weight;
  std::int16_t distance;
  std::uint16_t label;
  std::uint8_t red, green, blue;
};

struct SampleContents {
  bool color;
  bool labels;
  float truncation;
};

class BatchBuilder {
 public:
  /// Leaves the free space of `out` alone. `samples` is how many will be added.
  BatchBuilder(Statistics& out, std::size_t samples, const SampleContents& contents)
      : out_(out), contents_(contents) {
    out.geometry.cells.resize(samples);
    next_ = out.geometry.cells.data();
  }

  /// Takes a sample per point of the block.
  void add(BlockMask block, const Sample* first) {
    const Span samples(first, static_cast<std::size_t>(count_bits(block.mask)));
    out_.geometry.blocks.push_back(block);
    for (const Sample& sample : samples) *next_++ = moments_of({sample.weight, sample.distance});
    if (contents_.color) add_color(block, first);
    if (contents_.labels) add_classes(block, first);
  }

 private:
  /// Points within a voxel of the surface take its colour. Coarse weights are enough, and pack
  /// better.
  void add_color(BlockMask block, const Sample* sample) {
    Mask near = 0;
    for_each_bit(block.mask, [&](int bit) {
      const Sample& seen = *sample++;
      if (std::abs(seen.distance) > static_cast<int>(kDistanceScale)) return;
      const std::int64_t weight = 1 + seen.weight / 64;
      out_.color.cells.push_back(
          {weight, weight * seen.red, weight * seen.green, weight * seen.blue});
      near |= only(bit);
    });
    if (near != 0) out_.color.blocks.push_back({block.key, near});
  }

  /// A ray that only passes by says nothing about the class of what it passes.
  void add_classes(BlockMask block, const Sample* sample) {
    const int passing = quantize(0, contents_.truncation).distance;
    const Moments* moments = next_ - count_bits(block.mask);
    for_each_bit(block.mask, [&](int bit) {
      if (sample->label != 0 && sample->distance < passing) {
        if (sample->label != label_) {
          label_ = sample->label;
          class_ = &out_.classes[label_];
        }
        if (class_->blocks.empty() || class_->blocks.back().key != block.key) {
          class_->blocks.push_back({block.key, 0});
        }
        class_->blocks.back().mask |= only(bit);
        class_->cells.push_back(*moments);
      }
      ++sample;
      ++moments;
    });
  }

  Statistics& out_;
  SampleContents contents_;
  Label label_ = 0;  ///< The latest seen, and its list.
  BlockList<Moments>* class_ = nullptr;
  Moments* next_;
};

/// Every cell of a block gets the same weight from one frame.
inline void add_free_block(BlockList<Crossings>& out, BlockMask cells, Crossings crossing) {
  out.blocks.push_back(cells);
  out.cells.insert(out.cells.end(), static_cast<std::size_t>(count_bits(cells.mask)), crossing);
}

}  // namespace gpblox::kernels
