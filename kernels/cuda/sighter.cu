// Adds a frame to the obstacles by the rules of obstacles/sighting.hpp, without FMA contraction.
// The first kernel drafts each block that changes. The second packs the drafts and the old blocks
// into fresh chunks, which stay on the device, and copies those to the host.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/sighter.hpp"

namespace gpblox::kernels::cuda {

struct SightingView {
  Sighting frame;
  LayerView geometry;
  int dimensions;
  const ChunkSighting* chunks;
  int chunk_count;
  const BlockMask* hits;
  const int* first_extents;
  const Extent* extents;
  BlockDraft* drafts;
  Obstacle* cells;
  int* cells_taken;
  ChunkOutcome* outcomes;
  std::uint64_t* images;
};

namespace {

/// A warp takes half an octant of a chunk.
constexpr int kBlocksPerWarp = 4;
constexpr int kWarpsPerChunk = kBlockPoints / kBlocksPerWarp;

/// The `Surface` of fit_facet().
class BlockSurface {
 public:
  __device__ BlockSurface(const SightingView& view, Int3 key)
      : view_(view), key_(key), own_(view.geometry.blocks.find(key)) {}

  __device__ PointSums sums_at(Int3 offset) const {
    const Int3 step = block_of(offset);
    return LayerView::sums_in(step == Int3{} ? own_ : view_.geometry.blocks.find(key_ + step),
                              bit_of(offset));
  }
  __device__ float mean_at(Int3 offset) const { return sums_at(offset).mean_or_nan(); }
  __device__ int dimensions() const { return view_.dimensions; }
  __device__ float sensor_noise() const { return view_.geometry.model.sensor_noise; }

 private:
  const SightingView& view_;
  Int3 key_;
  const DeviceBlock* own_;
};

/// By a whole warp, with a lane for each obstacle.
__device__ __forceinline__ BlockDraft draft_of(const SightingView& view, const ChunkSighting& chunk,
                                               int block, bool is_open) {
  const Sighting& frame = view.frame;
  const Int3 key = first_point(chunk.key) + offset_of(block);
  const Float3 corner = frame.image.lens.offset_to(first_point(key));
  const ChunkImage::Page page = chunk.old == nullptr ? ChunkImage::Page{} : chunk.old->page(block);
  const int number = chunk.first_hit + rank(chunk.hit, block);
  const Mask hit = (chunk.hit & only(block)) == 0 ? 0 : view.hits[number].mask;
  const Tally tally = chunk.old == nullptr ? Tally{} : chunk.old->tallies[block];
  const Mask seen = tally.any() | page.granted;
  BlockDraft draft{
      false, hit != 0, tally, page.dropped_until, page.present | hit, 0, page.present | hit, 0, 0};
  Mask undoubted = 0;
  if (lane() == 0 && draft.held != 0)
    draft.first = atomicAdd(view.cells_taken, count_bits(draft.held));
  draft.first = from_lane(draft.first, 0);

  for (int i = lane(); i - lane() < count_bits(draft.held); i += kWarp) {
    Mask own = 0;
    Obstacle obstacle{};
    Sighting::Pass pass{};
    if (i < count_bits(draft.held)) {
      const int bit = nth_bit(draft.held, i);
      own = only(bit);
      if ((page.present & own) != 0)
        obstacle = chunk.old->cells()[page.first + rank(page.present, bit)];
      if ((hit & own) != 0) {
        BlockSurface surface(view, key);
        frame.add_returns(obstacle, corner, bit, (seen & own) != 0,
                          view.extents[view.first_extents[number] + rank(hit, bit)], surface);
      } else if (is_open) {
        pass = frame.add_pass(obstacle, corner, bit);
      }
      view.cells[draft.first + i] = obstacle;
    }
    draft.live |= warp_or(obstacle.is_live() ? own : 0);
    undoubted |= warp_or(frame.is_undoubted(obstacle) ? own : 0);
    if (!warp_any(pass.is_counted)) continue;
    draft.is_changed = true;
    draft.is_news = warp_any(pass.is_news) || draft.is_news;
    draft.cleared |= warp_or(pass.is_cleared ? own : 0);
    const Mask spent = warp_or(pass.is_spent ? own : 0);
    draft.present &= ~spent;
    if (spent != 0) draft.dropped_until = max(draft.dropped_until, frame.time);
  }

  const Mask wanted = is_open ? ~(tally.full() | undoubted) : 0;
  const auto is_freed = [&](int bit) {
    return (wanted & only(bit)) != 0 && is_free(frame.image, key, corner, bit);
  };
  const Mask free = warp_mask(is_freed(lane()), is_freed(lane() + kWarp));
  frame.add_space(draft.tally, free);
  draft.is_news = draft.is_news || free != 0;
  draft.is_changed = draft.is_changed || draft.is_news;
  return draft;
}

struct SealingMemory {
  unsigned masks[5][2];
  int cells[kBlockPoints], pieces[kBlockPoints];
  Box boxes[kBlockPoints];
};

/// One block of a fresh chunk, and where its cells are to come from.
struct Source {
  ChunkImage::Page page;
  Tally tally;
  Mask held;
  const Obstacle* cells;
};

__device__ __forceinline__ Source source_of(const SightingView& view, const ChunkImage* old,
                                            const BlockDraft& draft, int block) {
  const ChunkImage::Page page = old == nullptr ? ChunkImage::Page{} : old->page(block);
  if (draft.is_changed) {
    return {{draft.present, draft.live, page.hidden, page.granted, draft.dropped_until, 0},
            draft.tally,
            draft.held,
            view.cells + draft.first};
  }
  if (old == nullptr) return {};
  return {page, old->tallies[block], page.present, old->cells() + page.first};
}

}  // namespace

__global__ void __launch_bounds__(kBlockThreads, 3)
    draft_blocks(const __grid_constant__ SightingView view) {
  const int job = warp_in_grid() / kWarpsPerChunk;
  if (job >= view.chunk_count) return;
  const ChunkSighting chunk = view.chunks[job];
  const int part = warp_in_grid() % kWarpsPerChunk;
  const Int3 octant = cube_corner(part / 2) * 2;
  const auto block_at = [&](int i) {
    return bit_of(octant + cube_corner(part % 2 * kBlocksPerWarp + i));
  };

  // The first lanes ask whether rays reach the blocks, and the next one the same of their octant.
  const bool is_block = lane() < kBlocksPerWarp;
  const int own = is_block ? block_at(lane()) : bit_of(octant);
  const bool is_asked =
      is_block ? chunk.old == nullptr || chunk.old->is_unsettled(own) : lane() == kBlocksPerWarp;
  const Reach reach = is_asked ? view.frame.reach_of_blocks(first_point(chunk.key) + offset_of(own),
                                                            is_block ? 1 : 2)
                               : Reach::kNone;
  // Without a ray, only obstacles can change.
  const bool may_change =
      !is_block || (chunk.old != nullptr && (chunk.old->paged & only(own)) != 0);
  const bool is_reached = reach == Reach::kRay || (reach == Reach::kNoRay && may_change);
  const unsigned reached = __ballot_sync(kWholeWarp, static_cast<int>(is_reached));

  for (int i = 0; i < kBlocksPerWarp; ++i) {
    const int block = block_at(i);
    const bool is_open = (reached >> kBlocksPerWarp & reached >> i & 1) != 0;
    BlockDraft& out = view.drafts[index_of(block, job, kBlockPoints)];
    if (is_open || (chunk.hit & only(block)) != 0) {
      const BlockDraft draft = draft_of(view, chunk, block, is_open);
      if (lane() == 0) out = draft;
    } else if (lane() == 0) {
      out.is_changed = false;
    }
  }
}

/// A thread per block of a chunk.
__global__ void seal_chunks(const __grid_constant__ SightingView view) {
  SealingMemory& shared = *shared_memory<SealingMemory>();
  const ChunkSighting chunk = view.chunks[blockIdx.x];
  const int block = thread_in_block();
  const BlockDraft& draft = view.drafts[thread_in_grid()];
  Source source = source_of(view, chunk.old, draft, block);
  const bool is_cleared = draft.is_changed && draft.cleared != 0;
  const bool flags[5] = {draft.is_changed, draft.is_changed && draft.is_news, is_cleared,
                         source.page.is_needed(), source.page.live != 0};
  GPBLOX_UNROLL
  for (int i = 0; i < 5; ++i) {
    const unsigned votes = __ballot_sync(kWholeWarp, static_cast<int>(flags[i]));
    if (lane() == 0) shared.masks[i][block / kWarp] = votes;
  }
  shared.cells[block] = count_bits(source.page.present);
  shared.pieces[block] = count_bits(source.page.live);
  __syncthreads();
  const auto mask = [&](int i) { return shared.masks[i][0] | Mask{shared.masks[i][1]} << kWarp; };
  ChunkOutcome& outcome = view.outcomes[blockIdx.x];
  if (block == 0) {
    outcome.changed = mask(0);
    outcome.news = mask(1);
    outcome.blocks_cleared = mask(2);
  }
  if (mask(0) == 0) return;
  if (is_cleared) outcome.cleared[block] = draft.cleared;

  source.page.first = 0;
  int first_piece = 0;
  for (int before = 0; before < block; ++before) {
    source.page.first += shared.cells[before];
    first_piece += shared.pieces[before];
  }
  ChunkImage& fresh = *chunk.fresh;
  fresh.tallies[block] = source.tally;
  if (block == kBlockPoints - 1) {
    fresh.key = chunk.key;
    fresh.cell_count = source.page.first + shared.cells[block];
    fresh.piece_count = first_piece + shared.pieces[block];
    fresh.paged = mask(3);
    fresh.live_blocks = mask(4);
  }
  __syncthreads();
  if (source.page.is_needed())
    fresh.writable(fresh.pages())[rank(fresh.paged, block)] = source.page;
  Obstacle* next = fresh.writable(fresh.cells()) + source.page.first;
  for_each_bit(source.page.present,
               [&](int bit) { *next++ = source.cells[rank(source.held, bit)]; });
  shared.boxes[block] =
      source.page.live != 0 ? fresh.index_block(block, first_piece) : ChunkImage::no_box();
  __syncthreads();
  if (block == 0) {
    Box box = ChunkImage::no_box();
    for (const Box& part : shared.boxes) box.extend(part);
    fresh.box = box;
  }
  __syncthreads();
  const auto* words = reinterpret_cast<const std::uint64_t*>(&fresh);
  for (auto i = static_cast<std::size_t>(block), count = fresh.words(); i < count;
       i += kBlockPoints)
    view.images[chunk.first_word + i] = words[i];
}

Sighted Sighter::sight(const LayerView& geometry, const SightingWork& work) {
  const BlockList<Extent>& hits = work.sight.hits;
  first_extents_.assign(1, 0);
  for (const BlockMask& block : hits.blocks)
    first_extents_.push_back(first_extents_.back() + count_bits(block.mask));
  first_extents_.back() = 0;  // No block starts there, so it counts the cells that drafts take.
  const RangeArrays& ranges = work.sight.ranges;
  const auto [chunks, blocks, first_extents, extents, nearest, clear, longest, level_starts, valid,
              rays] =
      parcel_.send(stream_, work.chunks, hits.blocks, first_extents_, hits.cells, ranges.nearest,
                   ranges.clear, ranges.longest, ranges.level_starts, ranges.valid, ranges.rays);
  const RangeImage image{ranges,  nearest,      clear,
                         longest, level_starts, static_cast<int>(ranges.level_starts.size()),
                         valid,   rays};
  const std::size_t count = work.chunks.size();
  const SightingView view{{image, work.count, work.time, work.is_late},
                          geometry,
                          work.dimensions,
                          chunks,
                          static_cast<int>(count),
                          blocks,
                          first_extents,
                          extents,
                          drafts_.reserve(count * kBlockPoints),
                          cells_.reserve(work.cells),
                          first_extents + hits.blocks.size(),
                          outcomes_.reserve(count),
                          images_.reserve(work.words)};
  launch(stream_, warps(count * kWarpsPerChunk), draft_blocks, view);
  launch(stream_, {view.chunk_count, kBlockPoints, sizeof(SealingMemory)}, seal_chunks, view);
  stream_.synchronize();
  return {view.outcomes, view.images};
}

}  // namespace gpblox::kernels::cuda
