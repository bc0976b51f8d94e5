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

class BatchBuilder {
 public:
  /// Leaves the free space of `out` alone. `samples` is how many will be added.
  BatchBuilder(Statistics& out, std::size_t samples, bool has_color)
      : out_(out), has_color_(has_color) {
    out.geometry.cells.resize(samples);
    next_ = out.geometry.cells.data();
  }

  /// Takes a sample per point of the block.
  void add(BlockMask block, const Sample* first) {
    const Span samples(first, static_cast<std::size_t>(count_bits(block.mask)));
    out_.geometry.blocks.push_back(block);
    for (const Sample& sample : samples) *next_++ = moments_of({sample.weight, sample.distance});
    if (has_color_) add_color(block, first);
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

  Statistics& out_;
  bool has_color_;
  Moments* next_;
};

/// Every cell of a block gets the same weight from one frame.
inline void add_free_block(BlockList<Crossings>& out, BlockMask cells, Crossings crossing) {
  out.blocks.push_back(cells);
  out.cells.insert(out.cells.end(), static_cast<std::size_t>(count_bits(cells.mask)), crossing);
}

}  // namespace gpblox::kernels
