#include "host/layer_mirror.hpp"

namespace gpblox::host {

using kernels::BlockUpdate;
using kernels::RootLeaves;

namespace {

constexpr std::uint8_t kSums = 1;
constexpr std::uint8_t kShape = 2;

static_assert(RootLeaves::kBits == kRootBits &&
              RootLeaves::kCellsPerSide * kMinLeafSide == kRootSide);

}  // namespace

void LayerMirror::Backlog::note(std::uint32_t number, std::uint8_t kind) {
  if (number >= kinds.size()) kinds.resize(number + std::size_t{1});
  if (kinds[number] == 0) numbers.push_back(number);
  kinds[number] |= kind;
}

void LayerMirror::note_sums() {
  store_.for_each_latest([&](std::uint32_t number) { blocks_.note(number, kSums); });
}

void LayerMirror::note_training(const std::vector<TrainingBlock*>& blocks,
                                const Octree::Changes& changes) {
  for (const TrainingBlock* block : blocks) {
    if (block->changed != 0) blocks_.note(block->number, kShape);
  }
  for (const std::uint32_t root : changes.reshaped_roots) roots_.note(root, kShape);
}

void LayerMirror::send_blocks(kernels::Resident& device) {
  if (blocks_.numbers.empty()) return;
  updates_.clear();
  std::size_t used = 0;
  for (const std::uint32_t number : blocks_.numbers) {
    const Store<kernels::Moments>::Block& block = store_.blocks()[number];
    BlockUpdate& update = updates_.emplace_back(
        BlockUpdate{block.key, number, block.present, 0, 0, BlockUpdate::kSameSums});
    if (number < training_.blocks().size()) {
      update.active = training_.blocks()[number].active;
      update.negative = training_.blocks()[number].negative;
    }
    if ((std::exchange(blocks_.kinds[number], 0) & kSums) == 0) continue;
    update.first_sum = static_cast<int>(used);
    if (sums_.size() < used + kernels::kBlockPoints) sums_.resize(2 * used + kernels::kBlockPoints);
    block.copy_rounded(&sums_[used].weight);
    used += static_cast<std::size_t>(kernels::count_bits(block.present));
  }
  blocks_.numbers.clear();
  device.set_blocks(id_, training_.model(), updates_, {sums_.data(), used});
}

void LayerMirror::send_roots(kernels::Resident& device, std::size_t slot_count) {
  std::vector<RootLeaves> roots(roots_.numbers.size());
  for (std::size_t i = 0; i < roots.size(); ++i) {
    RootLeaves& root = roots[i];
    root.number = roots_.numbers[i];
    root.key = tree_.root_key(root.number);
    roots_.kinds[root.number] = 0;
    std::fill(std::begin(root.cells), std::end(root.cells), RootLeaves::kNoLeaf);
    tree_.for_each_leaf(root.number, [&](const Leaf& leaf) {
      const auto level = static_cast<std::uint32_t>(kernels::floor_log2(leaf.side));
      for_each_in_box(leaf.corner >> 1, leaf.region().high >> 1, [&](Int3 cell) {
        root.cells[RootLeaves::cell_of(cell * 2)] = level << RootLeaves::kSlotBits | leaf.slot;
      });
    });
  }
  roots_.numbers.clear();
  if (!roots.empty()) device.set_roots(id_, roots, slot_count);
}

}  // namespace gpblox::host
