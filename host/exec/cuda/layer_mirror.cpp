#include "host/exec/cuda/layer_mirror.hpp"

namespace gpblox::host {

using kernels::cuda::BlockUpdate;
using kernels::cuda::DeviceLayer;
using kernels::cuda::LayerPort;
using kernels::cuda::RootLeaves;

static_assert(RootLeaves::kBits == kRootBits &&
              RootLeaves::kCellsPerSide * kMinLeafSide == kRootSide);

constexpr Mask kHasNewSums = 1;
constexpr Mask kIsRetrained = 2;

void LayerMirror::follow(LayerGp& layer) {
  layer_ = &layer;
  copy_.model = layer.training().model();
  copy_.blocks.clear();
  copy_.roots.clear();
  stale_ = {};
  for (const auto& block : layer.sums().blocks())
    stale_.mark(layer.sums().number_of(block), kHasNewSums);
  for (std::uint32_t root = 0; root < layer.tree().root_numbers(); ++root)
    layer.reshaped_roots.mark(root);
}

void LayerMirror::note_sums() {
  for (const BlockAddition& added : layer_->sums().latest()) stale_.mark(added.number, kHasNewSums);
}

const DeviceLayer& LayerMirror::with_blocks(LayerPort& port) {
  updates_.clear();
  std::size_t used = 0;
  const std::deque<TrainingBlock>& training = layer_->training().blocks();
  layer_->retrained_blocks.take(
      [&](std::uint32_t number, Mask /*points*/) { stale_.mark(number, kIsRetrained); });
  stale_.take([&](std::uint32_t number, Mask marks) {
    const Store<kernels::Moments>::Block& block = layer_->sums().blocks()[number];
    // An empty block may have been released, and its key taken by another.
    const Int3 key = block.present != 0 ? block.key : kernels::cuda::no_key();
    BlockUpdate& update = updates_.emplace_back(
        BlockUpdate{key, number, block.present, 0, 0, BlockUpdate::kSameSums});
    if (number < training.size()) {
      update.active = training[number].active;
      update.negative = training[number].negative;
    }
    if ((marks & kHasNewSums) == 0) return;
    update.first_sum = static_cast<int>(used);
    if (sums_.size() < used + kernels::kBlockPoints) sums_.resize(2 * used + kernels::kBlockPoints);
    block.copy_rounded(&sums_[used].weight);
    used += static_cast<std::size_t>(kernels::count_bits(block.present));
  });
  if (!updates_.empty()) port.set_blocks(copy_, updates_, {sums_.data(), used});
  return copy_;
}

const DeviceLayer& LayerMirror::with_leaves(LayerPort& port, std::size_t slot_count) {
  std::vector<RootLeaves> roots;
  layer_->reshaped_roots.take([&](std::uint32_t number, Mask /*marks*/) {
    RootLeaves& root = roots.emplace_back();
    root.number = number;
    root.key = layer_->tree().root_key(number).value_or(kernels::cuda::no_key());
    std::fill(std::begin(root.cells), std::end(root.cells), RootLeaves::kNoLeaf);
    layer_->tree().for_each_leaf(root.number, [&](const Leaf& leaf) {
      const auto level = static_cast<std::uint32_t>(kernels::floor_log2(leaf.side));
      for_each_in_box(leaf.corner >> 1, leaf.region().high >> 1, [&](Int3 cell) {
        root.cells[RootLeaves::cell_of(cell * 2)] = level << RootLeaves::kSlotBits | leaf.slot;
      });
    });
  });
  with_blocks(port);
  if (!roots.empty()) port.set_roots(copy_, roots);
  copy_.slot_count = slot_count;
  return copy_;
}

}  // namespace gpblox::host
