// From the compact samples that a back end produces to the sums of a batch.
#pragma once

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

/// A sample for each point of the mask.
struct SampledBlock {
  Int3 key;
  Mask mask;
  const Sample* samples;
};

/// Fills all of `out` but its free space. Blocks may be empty.
void build_batch(Span<const SampledBlock> blocks, const SampleContents& contents, Statistics& out);

/// Every cell of a block gets the same weight from one frame.
inline void add_free_block(BlockList<Crossings>& out, BlockMask cells, Crossings crossing) {
  out.blocks.push_back(cells);
  out.cells.insert(out.cells.end(), static_cast<std::size_t>(count_bits(cells.mask)), crossing);
}

}  // namespace gpblox::kernels
