#include "host/gp/layer_gp.hpp"

namespace gpblox::host {

LayerGp::~LayerGp() {
  for (std::uint32_t root = 0; root < tree_.root_numbers(); ++root)
    tree_.for_each_leaf(root, [&](const Leaf& leaf) { scheduler_.remove(leaf.slot); });
}

void LayerGp::refresh() {
  const std::vector<TrainingBlock*>& blocks = training_.refresh();
  const Octree::Changes& changes = tree_.refresh(blocks);
  // Paging changes no answer, so it is no reason to solve anything.
  scheduler_.note(changes, *this, changes_.muted ? Solving::kWhenAsked : solving_);
  for (const Leaf* leaf : changes.changed) changes_.mark(leaf->region());
  for (const kernels::Box& region : changes.vacated) changes_.mark(region);
  if (!mirror) return;
  for (const TrainingBlock* block : blocks) retrained_blocks.mark(block->number, block->changed);
  for (const std::uint32_t root : changes.reshaped_roots) reshaped_roots.mark(root);
}

const TrainingBlock* LayerGp::training_block(Int3 key) const {
  const auto* block = sums().find_block(key);
  return block == nullptr ? nullptr : &training_.blocks()[sums().number_of(*block)];
}

std::size_t LayerGp::training_count() const {
  std::size_t count = 0;
  for (const TrainingBlock& block : training_.blocks())
    count += static_cast<std::size_t>(kernels::count_bits(block.active));
  return count;
}

}  // namespace gpblox::host
