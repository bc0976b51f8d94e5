#include "kernels/sampling/batch_builder.hpp"

#include <tbb/parallel_invoke.h>

#include <cstdlib>

namespace gpblox::kernels {
namespace {

using Blocks = Span<const SampledBlock>;

void list_geometry(Blocks blocks, std::size_t samples, BlockList<Moments>& out) {
  out.blocks.reserve(blocks.size());
  out.cells.reserve(samples);
  for (const auto& [key, mask, first] : blocks) {
    if (mask != 0) out.blocks.push_back({key, mask});
    for (const Sample& seen : Span(first, static_cast<std::size_t>(count_bits(mask))))
      out.cells.push_back(moments_of({seen.weight, seen.distance}));
  }
}

/// Points within a voxel of the surface take its colour. Coarse weights are enough, and pack
/// better.
void list_colors(Blocks blocks, std::size_t samples, BlockList<ColorSums>& out) {
  out.blocks.reserve(blocks.size());
  out.cells.reserve(samples);
  for (const SampledBlock& block : blocks) {
    const Sample* next = block.samples;
    Mask near = 0;
    for_each_bit(block.mask, [&](int bit) {
      const Sample& seen = *next++;
      if (std::abs(seen.distance) > static_cast<int>(kDistanceScale)) return;
      const std::int64_t weight = 1 + seen.weight / 64;
      out.cells.push_back({weight, weight * seen.red, weight * seen.green, weight * seen.blue});
      near |= only(bit);
    });
    if (near != 0) out.blocks.push_back({block.key, near});
  }
}

/// A ray that only passes by says nothing about the class of what it passes.
void list_classes(Blocks blocks, float truncation, std::map<Label, BlockList<Moments>>& out) {
  const int passing = quantize(0, truncation).distance;
  // Wrong labels interrupt every run, so the lists seen last are kept at hand.
  std::array<std::pair<Label, BlockList<Moments>*>, 64> recent{};
  for (const SampledBlock& block : blocks) {
    const Sample* next = block.samples;
    for_each_bit(block.mask, [&](int bit) {
      const Sample& seen = *next++;
      if (seen.label == 0 || seen.distance >= passing) return;
      auto& [label, list] = recent[seen.label % recent.size()];
      if (std::exchange(label, seen.label) != seen.label) list = &out[label];
      if (list->blocks.empty() || list->blocks.back().key != block.key)
        list->blocks.push_back({block.key, 0});
      list->blocks.back().mask |= only(bit);
      list->cells.push_back(moments_of({seen.weight, seen.distance}));
    });
  }
}

}  // namespace

void build_batch(Blocks blocks, const SampleContents& contents, Statistics& out) {
  std::size_t samples = 0;
  for (const SampledBlock& block : blocks)
    samples += static_cast<std::size_t>(count_bits(block.mask));
  tbb::parallel_invoke(
      [&] {
        list_geometry(blocks, samples, out.geometry);
        if (contents.color) list_colors(blocks, samples, out.color);
      },
      [&] {
        if (contents.labels) list_classes(blocks, contents.truncation, out.classes);
      });
}

}  // namespace gpblox::kernels
