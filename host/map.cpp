#include "host/map.hpp"

#include <tbb/parallel_invoke.h>

#include <functional>

namespace gpblox::host {

using kernels::kFreeBlockBits;

void Map::add(const kernels::Statistics& batch) {
  scheduler_.age();
  tbb::parallel_invoke([&] { geometry_.add(batch.geometry); }, [&] { add_classes(batch); },
                       [&] {
                         colors_.add(batch.color);
                         free_space_.add(batch.free_space);
                       });
}

void Map::add_classes(const kernels::Statistics& batch) {
  struct Addition {
    Label label;
    const kernels::BlockList<kernels::Moments>* list;
    Layer* layer;
    std::size_t known_blocks;
  };
  std::vector<Addition> additions;
  additions.reserve(batch.classes.size());
  for (const auto& [label, list] : batch.classes) {
    Layer& layer =
        classes_.try_emplace(label, label, settings_.classes, free_space_, scheduler_, changes_)
            .first->second;
    additions.push_back({label, &list, &layer, layer.store().blocks().size()});
  }
  tbb::parallel_for(std::size_t{0}, additions.size(),
                    [&](std::size_t i) { additions[i].layer->add(*additions[i].list); });
  for (const Addition& added : additions) {
    const auto& blocks = added.layer->store().blocks();
    for (std::size_t i = added.known_blocks; i < blocks.size(); ++i)
      list_class(added.label, blocks[i].key);
  }
}

void Map::for_each_region(const RegionVisitor& visit,
                          const std::function<bool(Int3)>& wanted) const {
  struct Blocks {
    std::vector<const Store<kernels::Moments>::Block*> geometry;
    std::vector<const Store<kernels::ColorSums>::Block*> color;
    std::vector<const Store<kernels::Crossings>::Block*> free_space;
    std::map<Label, std::vector<const Store<kernels::Moments>::Block*>> classes;
  };
  std::map<Int3, Blocks> regions;
  const auto deal = [&](const auto& store, auto list_in) {
    for (const auto& block : store.blocks()) {
      const Int3 key = region_of<decltype(block.nth(0))>(block.key);
      if (block.present != 0 && (!wanted || wanted(key))) list_in(regions[key]).push_back(&block);
    }
  };
  deal(geometry_.store(), std::mem_fn(&Blocks::geometry));
  deal(colors_, std::mem_fn(&Blocks::color));
  deal(free_space_, std::mem_fn(&Blocks::free_space));
  for (const auto& entry : classes_) {
    deal(
        entry.second.store(), [&](Blocks & blocks) -> auto& {
          return blocks.classes[entry.first];
        });
  }
  for (auto& [key, blocks] : regions) {
    kernels::Statistics region;
    region.geometry = list_in_order(std::move(blocks.geometry));
    region.color = list_in_order(std::move(blocks.color));
    region.free_space = list_in_order(std::move(blocks.free_space));
    for (auto& [label, some] : blocks.classes)
      region.classes[label] = list_in_order(std::move(some));
    visit(key, std::move(region));
  }
}

Regions Map::regions(const std::function<bool(Int3)>& wanted) const {
  Regions regions;
  for_each_region(
      [&](Int3 key, kernels::Statistics region) { regions.emplace(key, std::move(region)); },
      wanted);
  return regions;
}

std::map<Int3, std::size_t> Map::region_sizes() const {
  std::map<Int3, std::size_t> sizes;
  const auto count = [&](const auto& store) {
    for (const auto& block : store.blocks()) {
      if (block.present == 0) continue;
      sizes[region_of<decltype(block.nth(0))>(block.key)] +=
          static_cast<std::size_t>(kernels::count_bits(block.present));
    }
  };
  count(geometry_.store());
  count(colors_);
  count(free_space_);
  for (const auto& [label, layer] : classes_) count(layer.store());
  return sizes;
}

void Map::refresh() {
  geometry().refresh();
  pass_crossings_to_classes();
  for (auto& [label, layer] : classes_) layer.refresh();
  // A vertex takes its colour from the points within a voxel.
  colors_.take_touched([&](std::uint32_t number, Mask /*touched*/) {
    const Int3 first = kernels::first_point(colors_.blocks()[number].key);
    changes_.mark({first, first + kernels::splat(kernels::kBlockSide - 1)});
  });
}

std::size_t Map::bytes() const {
  std::size_t total = geometry_.bytes() + colors_.bytes() + free_space_.bytes() +
                      scheduler_.leaf_bytes() + scheduler_.cached_bytes();
  for (const auto& [label, layer] : classes_) total += layer.bytes();
  return total;
}

Layer& Map::geometry() {
  pass_on_crossings();
  return geometry_;
}

Layer* Map::class_layer(Label label) {
  pass_crossings_to_classes();
  const auto found = classes_.find(label);
  return found == classes_.end() ? nullptr : &found->second;
}

const std::vector<Label>& Map::classes_near(Int3 point) const {
  static const std::vector<Label> none;
  const std::uint32_t region = region_index_.find(point >> kFreeBlockBits);
  return region == kernels::GridIndex::kAbsent ? none : region_classes_[region];
}

void Map::list_class(Label label, Int3 block) {
  const Int3 low = kernels::first_point(block) - kernels::splat(2);
  const Int3 high = low + kernels::splat(kernels::kBlockSide + 3);
  kernels::for_each_in_box(low >> kFreeBlockBits, high >> kFreeBlockBits, [&](Int3 key) {
    const std::uint32_t region = region_index_.insert(key);
    if (region == region_classes_.size()) region_classes_.emplace_back();
    std::vector<Label>& labels = region_classes_[region];
    const auto place = std::lower_bound(labels.begin(), labels.end(), label);
    if (place == labels.end() || *place != label) labels.insert(place, label);
  });
}

void Map::pass_on_crossings() {
  free_space_.take_touched([&](std::uint32_t number, Mask mask) {
    const kernels::BlockMask cells{free_space_.blocks()[number].key, mask};
    geometry_.reconsider(cells);
    if (has_classes()) crossed_since_classes_.insert(cells.key, cells.mask);
  });
}

/// Class layers are seldom asked, so they hear of many frames at once.
void Map::pass_crossings_to_classes() {
  pass_on_crossings();
  if (crossed_since_classes_.blocks().empty()) return;
  for (const kernels::BlockMask& cells : crossed_since_classes_.blocks()) {
    for (const Label label : classes_near(cells.key * kernels::kFreeBlockSide))
      classes_.at(label).reconsider(cells);
  }
  crossed_since_classes_.clear();
}

}  // namespace gpblox::host
