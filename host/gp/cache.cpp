#include "host/gp/cache.hpp"

namespace gpblox::host {

using kernels::kFreeBlockBits;

GpCache::GpCache(const GpSettings& settings, const Layers& layers, Scheduler& scheduler)
    : settings_(settings), layers_(layers), scheduler_(&scheduler) {
  find_or_start(0);
}

void GpCache::note(const kernels::Statistics& batch) {
  if (!changes_.muted) scheduler_->age();
  as_it_is(0).training().note_sums();
  crossed_.mark(layers_.free_space.latest());
  recolored_.mark(layers_.color.latest());
  for (const auto& [label, list] : batch.classes) {
    LayerGp& gp = find_or_start(label);
    gp.training().note_sums();
    for (const BlockAddition& added : gp.sums().latest()) {
      if (added.is_new) uncounted_.emplace_back(label, gp.sums().blocks()[added.number].key);
    }
  }
}

void GpCache::refresh() {
  geometry();
  for (const auto& [label, sums] : layers_.classes) of_class(label);
  // A vertex takes its colour from the points within a voxel.
  recolored_.take([&](std::uint32_t number, Mask /*touched*/) {
    const Int3 first = kernels::first_point(layers_.color.blocks()[number].key);
    changes_.mark({first, first + kernels::splat(kernels::kBlockSide - 1)});
  });
}

void GpCache::while_paging(const std::function<void()>& move) {
  refresh();
  const auto unmute = [](ChangeLog* log) { log->muted = false; };
  const std::unique_ptr<ChangeLog, decltype(unmute)> guard(&changes_, unmute);
  changes_.muted = true;
  move();
  refresh();
}

void GpCache::release(Int3 region, Layers& layers) {
  refresh();  // Now no leaf and no list refers to an empty block.
  for_each_fixed_layer([&](auto& store) { store.release(region, [](Int3 /*block*/) {}); }, layers);
  for (auto at = layers.classes.begin(); at != layers.classes.end();) {
    const Label label = at->first;
    Store<kernels::Moments>& sums = at->second;
    sums.release(region, [&](Int3 block) { count_class_block(label, block, -1); });
    if (sums.block_count() == 0) {
      gps_.erase(label);
      at = layers.classes.erase(at);
      continue;
    }
    // Each class in turn may fill the budget, so none may keep the room that it once needed.
    if (sums.is_sparse()) {
      gps_.erase(label);
      sums.compact();
      find_or_start(label);
    }
    ++at;
  }
}

void GpCache::rebind(Scheduler& scheduler) {
  refresh();  // The change log must hear of the leaves that have gone.
  gps_.clear();
  scheduler_ = &scheduler;
  find_or_start(0);
  for (const auto& [label, sums] : layers_.classes) find_or_start(label);
}

LayerGp& GpCache::geometry() {
  LayerGp& gp = as_it_is(0);
  pass_on_crossings();
  gp.refresh();
  return gp;
}

void GpCache::index_classes() {
  for (const auto& [label, block] : std::exchange(uncounted_, {}))
    count_class_block(label, block, 1);
}

LayerGp& GpCache::of_class(Label label) {
  index_classes();
  pass_on_crossings();
  for (const kernels::BlockMask& cells : crossed_since_classes_.blocks()) {
    for (const Label near : classes_near(cells.key * kernels::kFreeBlockSide))
      as_it_is(near).training().reconsider(cells);
  }
  if (!crossed_since_classes_.blocks().empty()) crossed_since_classes_.clear();
  LayerGp& gp = as_it_is(label);
  gp.refresh();
  return gp;
}

const std::vector<Label>& GpCache::classes_near(Int3 point) const {
  static const std::vector<Label> none;
  const std::uint32_t cube = cube_index_.find(point >> kFreeBlockBits);
  return cube == kernels::GridIndex::kAbsent ? none : cubes_[cube].labels;
}

std::size_t GpCache::bytes() const {
  std::size_t total = 0;
  for (const auto& [label, gp] : gps_) total += gp.bytes();
  return total;
}

LayerGp& GpCache::find_or_start(Label label) {
  const bool is_class = label != 0;
  return gps_
      .try_emplace(label, is_class ? settings_.classes : settings_.geometry,
                   is_class ? layers_.classes.at(label) : layers_.geometry, layers_.free_space,
                   is_class ? Solving::kWhenAsked : Solving::kOnUpdate, *scheduler_, changes_)
      .first->second;
}

void GpCache::count_class_block(Label label, Int3 block, int change) {
  const Int3 low = kernels::first_point(block) - kernels::splat(2);
  const Int3 high = low + kernels::splat(kernels::kBlockSide + 3);
  kernels::for_each_in_box(low >> kFreeBlockBits, high >> kFreeBlockBits, [&](Int3 key) {
    const std::uint32_t cube = cube_index_.insert(key);
    if (cube == cubes_.size()) cubes_.emplace_back();
    auto& [labels, blocks] = cubes_[cube];
    auto place = std::lower_bound(labels.begin(), labels.end(), label);
    auto count = blocks.begin() + (place - labels.begin());
    if (place == labels.end() || *place != label) {
      place = labels.insert(place, label);
      count = blocks.insert(count, 0);
    }
    if ((*count += change) > 0) return;
    labels.erase(place);
    blocks.erase(count);
    if (labels.empty()) cube_index_.erase(key);
  });
}

void GpCache::pass_on_crossings() {
  TrainingSet& geometry = as_it_is(0).training();
  crossed_.take([&](std::uint32_t number, Mask mask) {
    const kernels::BlockMask cells{layers_.free_space.blocks()[number].key, mask};
    geometry.reconsider(cells);
    if (!layers_.classes.empty()) crossed_since_classes_.insert(cells.key, cells.mask);
  });
}

}  // namespace gpblox::host
