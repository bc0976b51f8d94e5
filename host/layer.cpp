#include "host/layer.hpp"

#include <algorithm>
#include <atomic>

namespace gpblox::host {

using kernels::Double3;
using kernels::Prediction;
using kernels::Probe;
using kernels::Span;

namespace {

void clear_unless_covered(Span<Prediction> out, Span<const Probe> probes) {
  if (probes.size() == out.size()) return;
  for_each_index(out.size(), [&](std::size_t i) { out[i] = Prediction::unknown(); });
}

}  // namespace

void Layer::refresh() {
  const std::vector<TrainingBlock*>& blocks = training_.refresh();
  const Octree::Changes& changes = tree_.refresh(blocks);
  scheduler_.note(changes, mirror_.id() == 0 ? Solving::kOnUpdate : Solving::kWhenAsked, &mirror_);
  if (has_device()) mirror_.note_training(blocks, changes);
  for (const Leaf* leaf : changes.changed) changes_.mark(leaf->region());
  for (const kernels::Box& region : changes.vacated) changes_.mark(region);
}

void Layer::update() {
  refresh();
  scheduler_.solve_all();
}

void Layer::predict(Span<const Double3> positions, kernels::Moment moment, Span<Prediction> out) {
  if (!has_device()) return answer(locate(positions), moment, out);
  if (positions.empty()) return;
  const Span<const Prediction> found =
      ask_device(kernels::Positions::of(positions), moment).predictions();
  std::copy(found.begin(), found.end(), out.begin());
}

void Layer::predict_once(Span<const Double3> positions, Span<Prediction> out) {
  if (has_device()) return predict(positions, kernels::Moment::kVariance, out);
  const Span<const Probe> probes = locate(positions);
  clear_unless_covered(out, probes);
  scheduler_.predict_once(probes, out.data());
}

void Layer::predict_exactly(Span<const Double3> positions, Span<Prediction> out) {
  const Span<const Probe> probes = locate(positions);
  scheduler_.refactor_for(probes);
  answer(probes, kernels::Moment::kMean, out);
}

void Layer::predict_exactly(Span<const kernels::Tile> tiles, int subdivisions,
                            kernels::TileMeans* out) {
  scheduler_.refactor_for(tiles);
  scheduler_.backend().predict_tiles(tiles, subdivisions, out);
}

void Layer::answer(Span<const Probe> probes, kernels::Moment moment, Span<Prediction> out) {
  clear_unless_covered(out, probes);
  scheduler_.prepare(probes, moment, [&](Span<const Probe> ready) {
    scheduler_.backend().predict(ready, moment, out.data());
  });
}

kernels::Resident& Layer::device_with_sums() {
  kernels::Resident& device = *scheduler_.backend().resident();
  mirror_.send_blocks(device);
  return device;
}

kernels::Resident& Layer::current_device() {
  refresh();
  kernels::Resident& device = device_with_sums();
  mirror_.send_roots(device, scheduler_.slot_count());
  return device;
}

kernels::Resident& Layer::ask_device(const kernels::Positions& positions, kernels::Moment moment) {
  kernels::Resident& device = current_device();
  scheduler_.prepare_slots(device.route(mirror_.id(), positions), moment,
                           [&](Span<const kernels::Slot> ready) { device.answer(ready, moment); });
  return device;
}

Span<const Probe> Layer::locate(Span<const Double3> positions) {
  refresh();
  probes_.resize(positions.size());
  const auto has_no_leaf = [](const Probe& probe) { return probe.slot == Leaf::kNoSlot; };
  std::atomic<bool> some_have_none{false};
  for_each_index(positions.size(), [&](std::size_t i) {
    probes_[i] = probe_at(positions[i], i);
    if (has_no_leaf(probes_[i]) && !some_have_none.load(std::memory_order_relaxed))
      some_have_none = true;
  });
  if (some_have_none)
    probes_.erase(std::remove_if(probes_.begin(), probes_.end(), has_no_leaf), probes_.end());
  return probes_;
}

Probe Layer::probe_at(Double3 position, std::size_t index) const {
  const Leaf* leaf = is_on_grid(position) ? tree_.find(kernels::nearest_point(position)) : nullptr;
  if (leaf == nullptr) return {{}, Leaf::kNoSlot, 0};
  return {(position - leaf->corner.cast<double>()).cast<float>(), leaf->slot,
          static_cast<std::uint32_t>(index)};
}

std::vector<kernels::BlockMask> Layer::training_points(kernels::Box points) const {
  std::vector<kernels::BlockMask> blocks;
  for_each_in_box(block_of(points.low), block_of(points.high), [&](Int3 key) {
    const TrainingBlock* block = training_block(key);
    if (block != nullptr && block->active != 0) blocks.push_back({key, block->active});
  });
  return blocks;
}

const TrainingBlock* Layer::training_block(Int3 key) const {
  const auto* block = store_.find_block(key);
  return block == nullptr ? nullptr : &training_.blocks()[store_.number_of(*block)];
}

std::size_t Layer::training_count() {
  refresh();
  std::size_t count = 0;
  for (const TrainingBlock& block : training_.blocks())
    count += static_cast<std::size_t>(kernels::count_bits(block.active));
  return count;
}

std::size_t Layer::leaf_count() {
  refresh();
  return tree_.leaf_count();
}

}  // namespace gpblox::host
