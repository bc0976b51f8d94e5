#include "kernels/cuda/frame_output.cuh"

namespace gpblox::kernels::cuda {

__global__ void clear_frame(const OutputView* __restrict__ out) {
  for (const Words& words : out->zeroed) {
    for (auto i = static_cast<std::size_t>(thread_in_grid()); i < words.count;
         i += static_cast<std::size_t>(threads_in_grid()))
      words.first[i] = 0;
  }
}

/// A warp per block with returns. It leaves the corners zero for the next frame.
__global__ void emit_hits(const OutputView* __restrict__ out) {
  for (int i = warp_in_grid(); i < out->hits.size(); i += threads_in_grid() / kWarp) {
    const int place = out->hits.place_of(i);
    const BlockMask block = out->hits.block(place);
    int first = 0;
    if (lane() == 0) {
      first = atomicAdd(&out->counts->hits, count_bits(block.mask));
      out->hit_blocks[i] = {block.key, first, block.mask};
    }
    first = from_lane(first, 0);
    for (int bit = lane(); bit < kBlockPoints; bit += kWarp) {
      if ((block.mask & only(bit)) == 0) continue;
      std::uint64_t& word = out->corners[index_of(bit, place, kBlockPoints)];
      const int index = first + rank(block.mask, bit);
      if (index < out->capacity.hits) out->extents[index] = ~word;
      word = 0;
    }
  }
}

__global__ void report_frame(const OutputView* __restrict__ out) {
  if (lane() == 0) *out->counts_on_host = *out->counts;
  for (auto i = static_cast<std::size_t>(lane()); i < out->report.count; i += kWarp)
    out->report.first[i] = out->zeroed[1].first[i];
}

void launch_clearing(const Stream& stream, const OutputView* out) {
  launch(stream, filling(stream), clear_frame, out);
}

void launch_closing(const Stream& stream, const OutputView* out) {
  launch(stream, filling(stream), emit_hits, out);
  launch(stream, {1, kWarp}, report_frame, out);
}

FrameOutput::FrameOutput(const Stream& stream) : stream_(stream) {
  counts_.allocate(1);
  grow({0, 1 << 13, 1 << 10, 1 << 15, 1 << 10, 0, 0, {}});
}

OutputView FrameOutput::begin(Int3 origin, Words zeroed, std::size_t reported, bool wants_pixels) {
  const std::size_t places = std::size_t{1} << hit_bits_;
  if (corners_.capacity() < places * kBlockPoints) {
    corners_.allocate(places * kBlockPoints);
    stream_.fill_bytes(corners_.data(), 0, corners_.capacity());
  }
  constexpr std::size_t kCountWords = sizeof(OutputCounts) / sizeof(std::uint64_t);
  const std::size_t words = kCountWords + BlockTable::words(hit_bits_);
  std::uint64_t* const memory = zeroed_.reserve(words);
  // A device that does nothing must not seem to ask for ever more room.
  *counts_.data() = {};
  std::fill_n(report_.reserve(reported), reported, 0);
  const auto room = [](const auto& buffer) { return static_cast<int>(buffer.capacity()); };
  return {reinterpret_cast<OutputCounts*>(memory),
          counts_.data(),
          {0, room(extents_), room(blocks_), room(samples_), room(free_blocks_), 0, 0, {}},
          blocks_.data(),
          samples_.data(),
          wants_pixels ? pixels_.data() : nullptr,
          free_blocks_.data(),
          BlockTable(memory, memory + kCountWords, hit_bits_, block_of(origin)),
          corners_.data(),
          hit_blocks_.reserve(places / 2),
          extents_.data(),
          {{memory, words}, zeroed},
          {report_.data(), reported}};
}

bool FrameOutput::finish() {
  stream_.synchronize();
  const auto holds = [](const auto& buffer, int count) {
    return static_cast<std::size_t>(count) <= buffer.capacity();
  };
  const OutputCounts found = counts();
  const bool fits = all(holds(blocks_, found.blocks), holds(samples_, found.samples),
                        holds(free_blocks_, found.free_blocks), holds(extents_, found.hits),
                        BlockTable::fit(found.hit_blocks, hit_bits_));
  grow(found);
  return fits;
}

void FrameOutput::grow(const OutputCounts& counts) {
  blocks_.reserve(static_cast<std::size_t>(counts.blocks));
  samples_.reserve(static_cast<std::size_t>(counts.samples));
  pixels_.reserve(static_cast<std::size_t>(counts.samples));
  free_blocks_.reserve(static_cast<std::size_t>(counts.free_blocks));
  extents_.reserve(static_cast<std::size_t>(counts.hits));
}

void FrameOutput::read(const SampleContents& contents, Statistics& out) {
  sampled_.clear();
  for (const OutputBlock& block : Span(blocks_.data(), static_cast<std::size_t>(counts().blocks)))
    sampled_.push_back({block.key, block.mask, samples_.data() + block.value});
  build_batch(sampled_, contents, out);
  const Span free_blocks(free_blocks_.data(), static_cast<std::size_t>(counts().free_blocks));
  std::size_t cells = 0;
  for (const OutputBlock& block : free_blocks)
    cells += static_cast<std::size_t>(count_bits(block.mask));
  out.free_space.blocks.reserve(free_blocks.size());
  out.free_space.cells.reserve(cells);
  for (const OutputBlock& block : free_blocks)
    add_free_block(out.free_space, {block.key, block.mask}, {block.value});
}

BlockList<Extent> FrameOutput::hits(Int3 origin) const {
  std::vector<std::pair<std::uint64_t, const OutputBlock*>> order;
  order.reserve(counts().hit_blocks);
  for (const OutputBlock& block : Span(hit_blocks_.data(), counts().hit_blocks))
    order.emplace_back(hit_order(block.key, origin), &block);
  std::sort(order.begin(), order.end(),
            [](const auto& a, const auto& b) { return a.first < b.first; });
  BlockList<Extent> hits;
  hits.blocks.reserve(order.size());
  hits.cells.resize(static_cast<std::size_t>(counts().hits));
  Extent* next = hits.cells.data();
  for (const auto& [place, block] : order) {
    hits.blocks.push_back({block->key, block->mask});
    const std::uint64_t* first = extents_.data() + block->value;
    next = std::transform(first, first + count_bits(block->mask), next, extent_of);
  }
  return hits;
}

}  // namespace gpblox::kernels::cuda
