// Compiled without FMA contraction, so that training points have the CPU's bits.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/layers.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// Keys are never entered twice, nor looked up meanwhile, so any empty place will do.
template <class Item>
__device__ void enter(const KeyedView<Item>& view, Int3 key, unsigned number) {
  if (key == no_key()) return;
  unsigned place = view.first_place(key);
  while (atomicCAS(view.table + place, 0U, number + 1) != 0) place = (place + 1) & view.wrap;
}

template <class Item>
__device__ void rehash(const KeyedView<Item>& view, Entering entering) {
  for (auto i = static_cast<unsigned>(thread_in_grid()); i < entering.rehashed;
       i += static_cast<unsigned>(threads_in_grid()))
    enter(view, view.items[i].key, i);
}

/// A warp for each update, or if there is none, threads enough to enter the keys again.
Shape shape_for(std::size_t updates, Entering entering) {
  return updates > 0 ? warps(updates) : covering(entering.rehashed);
}

}  // namespace

/// A warp per block.
__global__ void place_blocks(KeyedView<DeviceBlock> view, Entering entering,
                             const BlockUpdate* updates, int count, const PointSums* sums) {
  rehash(view, entering);
  if (warp_in_grid() >= count) return;
  const BlockUpdate update = updates[warp_in_grid()];
  DeviceBlock& block = view.items[update.number];
  if (lane() == 0) {
    if (update.number >= entering.known) enter(view, update.key, update.number);
    if (update.number >= entering.rehashed) block.key = update.key;
    block.present = update.present;
    block.active = update.active;
    block.negative = update.negative;
  }
  if (update.first_sum == BlockUpdate::kSameSums) return;
  for (int bit = lane(); bit < kBlockPoints; bit += kWarp) {
    if ((update.present & only(bit)) != 0)
      block.sums[bit] = sums[update.first_sum + rank(update.present, bit)];
  }
}

/// A warp per root.
__global__ void place_roots(KeyedView<RootLeaves> view, Entering entering,
                            const RootLeaves* updates, int count) {
  rehash(view, entering);
  if (warp_in_grid() >= count) return;
  const RootLeaves& update = updates[warp_in_grid()];
  RootLeaves& root = view.items[update.number];
  if (lane() == 0 && update.number >= entering.known) enter(view, update.key, update.number);
  if (lane() == 0 && update.number >= entering.rehashed) root.key = update.key;
  for (int i = lane(); i < static_cast<int>(sizeof root.cells / sizeof *root.cells); i += kWarp)
    root.cells[i] = update.cells[i];
}

/// A warp per leaf. Its lanes first find 32 blocks of the support, and then share out their points.
__global__ void gather_leaves(LayerView layer, const LeafJob* leaves, const LeafSupport* supports,
                              int count, TrainingPoint* points) {
  if (warp_in_grid() >= count) return;
  const LeafJob job = leaves[warp_in_grid()];
  const LeafSupport support = supports[warp_in_grid()];
  const Box keys{block_of(support.low), block_of(support.low + splat(job.extent - 1))};
  TrainingPoint* out = points + job.first;
  for (int first = 0; first < keys.size(); first += kWarp) {
    const Int3 key = keys.at(first + lane());
    const DeviceBlock* block = first + lane() < keys.size() ? layer.blocks.find(key) : nullptr;
    const Mask mask =
        block == nullptr ? 0 : block->active & cube(support.low - first_point(key), job.extent);
    const std::int32_t packed = pack_position(first_point(key) - support.corner);
    const int before = warp_sum_before(count_bits(mask));
    const int total = from_lane(before + count_bits(mask), kWarp - 1);
    for (int i = lane(); i - lane() < total; i += kWarp) {
      int owner = 0;
      GPBLOX_UNROLL
      for (int step = kWarp / 2; step > 0; step /= 2)
        owner += from_lane(before, owner + step) <= i ? step : 0;
      const int bit = nth_bit(from_lane(mask, owner), i - from_lane(before, owner));
      const DeviceBlock* its = from_lane(block, owner);
      const std::int32_t position =
          from_lane(packed, owner) + ((bit & 3) | (bit & 12) << 6 | (bit & 48) << 12);
      if (i < total) out[i] = training_point(layer.model, position, its->sums[bit]);
    }
    out += total;
  }
}

void LayerPort::set_blocks(DeviceLayer& layer, Span<const BlockUpdate> blocks,
                           Span<const PointSums> sums) {
  const auto sent = parcel_.send(stream_, blocks, sums);
  layer.blocks.update(stream_, blocks, [&](Entering entering, std::size_t count) {
    launch(stream_, shape_for(count, entering), place_blocks, layer.blocks.view(), entering,
           std::get<0>(sent), static_cast<int>(count), std::get<1>(sent));
  });
}

void LayerPort::set_roots(DeviceLayer& layer, Span<const RootLeaves> roots) {
  const auto sent = parcel_.send(stream_, roots);
  layer.roots.update(stream_, roots, [&](Entering entering, std::size_t count) {
    launch(stream_, shape_for(count, entering), place_roots, layer.roots.view(), entering,
           std::get<0>(sent), static_cast<int>(count));
  });
}

const TrainingPoint* LayerPort::gather(const DeviceLayer& layer, Span<const LeafJob> leaves,
                                       Span<const LeafSupport> supports) {
  TrainingPoint* const points = points_.reserve(points_of(leaves));
  const auto [jobs, places] = parcel_.send(stream_, leaves, supports);
  launch(stream_, warps(leaves.size()), gather_leaves, layer.view(), jobs, places,
         static_cast<int>(leaves.size()), points);
  return points;
}

}  // namespace gpblox::kernels::cuda
