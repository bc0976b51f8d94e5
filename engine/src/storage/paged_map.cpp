// Everything but the statistics is a cache, so making room is simple: shelve the regions used
// longest ago, and build a new map from the rest. That frees half the map, so its cost per frame
// is constant.
#include "engine/src/storage/paged_map.hpp"

#include <algorithm>
#include <set>

#include "engine/src/settings.hpp"
#include "host/forgetting.hpp"
#include "host/sums.hpp"

namespace gpblox {

using kernels::Box;
using kernels::Int3;
using kernels::Span;
using kernels::Statistics;

namespace {

/// The rest of the budget is for working memory, such as the copy of the statistics that eviction
/// makes.
constexpr double kFullShare = 0.5;
constexpr double kKeptShare = 0.25;

/// Chunks that are brought into memory together when all must be visited.
constexpr std::size_t kChunksPerVisit = 8;

void include(Shelf::Summary& all, const Shelf::Summary& part) {
  if (part.points > 0) {
    if (all.points == 0) all.bounds = part.bounds;
    all.bounds.extend(part.bounds.low);
    all.bounds.extend(part.bounds.high);
  }
  all.points += part.points;
  all.has_color = all.has_color || part.has_color;
  std::vector<kernels::Label> classes;
  std::set_union(all.classes.begin(), all.classes.end(), part.classes.begin(), part.classes.end(),
                 std::back_inserter(classes));
  all.classes = std::move(classes);
}

}  // namespace

PagedMap::PagedMap(const Config& config, std::unique_ptr<kernels::Backend> backend, SpillFile* file,
                   std::size_t budget_bytes)
    : settings_(map_settings_of(config)), budget_(budget_bytes), backend_(std::move(backend)) {
  if (file != nullptr) {
    settings_.cache_bytes = std::min(settings_.cache_bytes, budget_ / 10);
    shelf_.emplace(*file);
  }
  map_.emplace(settings_, *backend_, changes_);
}

void PagedMap::add(const Statistics& batch) {
  covering(batch, {});
  add_resident(batch);
}

void PagedMap::add_resident(const Statistics& batch) {
  spreads_.follow(map_->geometry_sums(), batch.geometry);
  map_->add(batch);
  map_->view_error = kernels::VarianceModel().view_error(
      spreads_.median(), settings_.geometry.observations.sensor_noise);
  if (std::exchange(view_error_, map_->view_error) != map_->view_error)
    learnt_after_ = changes_.revision();
}

host::Map& PagedMap::covering(const Statistics& batch, Span<const kernels::BlockMask> blocks) {
  if (!shelf_) return *map_;
  std::optional<Int3> previous;
  const auto use_near = [&](Int3 region) {
    if (std::exchange(previous, region) != region)
      use({region - kernels::splat(1), region + kernels::splat(1)});
  };
  for_each_list(batch, [&](const auto& list) {
    for (const kernels::BlockMask& block : list.blocks)
      use_near(host::region_of<typename decltype(list.cells)::value_type>(block.key));
  });
  for (const kernels::BlockMask& block : blocks)
    use_near(host::region_of<kernels::Moments>(block.key));
  return settle();
}

void PagedMap::erase(const host::Volume& volume) {
  const auto is_met = [&](Int3 region) {
    return volume.meets(region * host::kRegionSide, host::kRegionSide);
  };
  // Taking one region out may bring others back from the shelf.
  const auto take_out = [&](const Statistics& region) {
    add(host::negated(host::clipped(region, volume)));
  };
  std::vector<Int3> shelved;
  if (shelf_) {
    for (const auto& [key, entry] : shelf_->entries()) {
      if (is_met(key)) shelved.push_back(key);
    }
  }
  for (const auto& [key, region] : map_->regions(is_met)) take_out(region);
  for (const Int3 key : shelved) {
    take_out(shelf_->entries().count(key) != 0 ? shelf_->read(key) : map_->regions([&](Int3 at) {
      return at == key;
    })[key]);
  }
  // Emptied blocks keep their memory, which a robot that forgets as it goes must get back.
  const auto& blocks = map_->geometry_sums().blocks();
  const auto empty = std::count_if(blocks.begin(), blocks.end(),
                                   [](const auto& block) { return block.present == 0; });
  if (2 * static_cast<std::size_t>(empty) <= blocks.size()) return;
  map_->refresh();
  rebuild(map_->regions());
}

host::Map& PagedMap::covering(Box points) {
  if (shelf_) use_around(points);
  return settle();
}

host::Map& PagedMap::covering(Span<const kernels::Double3> positions) {
  kernels::GridIndex seen;
  for (std::size_t i = 0; shelf_ && i < positions.size(); ++i) {
    if (!is_on_grid(positions[i])) continue;
    const Int3 chunk = nearest_point(positions[i]) >> host::kChunkBits;
    if (const std::size_t known = seen.size(); seen.insert(chunk) == known)
      use_around(host::points_of(chunk));
  }
  return settle();
}

std::vector<Int3> PagedMap::in_visiting_order(std::vector<Int3> chunks) const {
  if (!has_shelved() || chunks.empty()) return chunks;
  // Neighbours in turn, along their longest side, so that each region is read about once.
  Box bounds{chunks[0], chunks[0]};
  for (const Int3 chunk : chunks) bounds.extend(chunk);
  const Int3 sides = bounds.sides();
  const int axis = sides.x >= std::max(sides.y, sides.z) ? 0 : sides.y >= sides.z ? 1 : 2;
  std::stable_sort(chunks.begin(), chunks.end(), [&](Int3 a, Int3 b) {
    return std::pair((a >> 2)[axis], a >> 1) < std::pair((b >> 2)[axis], b >> 1);
  });
  return chunks;
}

void PagedMap::visit_chunks(const std::vector<Int3>& chunks,
                            const std::function<void(host::Map&, Span<const Int3>)>& visit) {
  if (!has_shelved()) {
    visit(*map_, chunks);
    return;
  }
  const std::vector<Int3> order = in_visiting_order(chunks);
  for_each_run(Span<const Int3>(order), kChunksPerVisit, [&](Span<const Int3> run) {
    for (const Int3 chunk : run)
      use_around({host::points_of(chunk).low, host::points_of(chunk).high + kernels::splat(1)});
    visit(settle(), run);
  });
}

const host::ChangeLog& PagedMap::changes() {
  map_->refresh();
  return changes_;
}

void PagedMap::for_each_region(const std::function<void(const Statistics&)>& visit) const {
  std::vector<Int3> shelved;
  if (shelf_) {
    for (const auto& [key, entry] : shelf_->entries()) shelved.push_back(key);
  }
  auto next = shelved.begin();
  map_->for_each_region([&](Int3 key, const Statistics& region) {
    for (; next != shelved.end() && *next < key; ++next) visit(shelf_->read(*next));
    visit(region);
  });
  for (; next != shelved.end(); ++next) visit(shelf_->read(*next));
}

Shelf::Summary PagedMap::summary() const {
  Shelf::Summary all;
  map_->for_each_region(
      [&](Int3 /*key*/, const Statistics& region) { include(all, Shelf::Summary::of(region)); });
  if (shelf_) {
    for (const auto& [key, entry] : shelf_->entries()) include(all, entry.summary);
  }
  return all;
}

void PagedMap::replace_backend(std::unique_ptr<kernels::Backend> backend) {
  map_->scheduler().rebind(*backend);
  backend_ = std::move(backend);
}

void PagedMap::use(Box regions) {
  for_each_in_box(regions.low, regions.high, [&](Int3 region) {
    if (std::exchange(last_use_[region], now_) != now_) wanted_.push_back(region);
  });
}

/// A leaf depends on the whole support of its root.
void PagedMap::use_around(Box points) {
  const Int3 margin = kernels::splat(settings_.geometry.shape.margin(host::kRootSide));
  const Int3 low = (points.low >> host::kRootBits) * host::kRootSide - margin;
  const Int3 high = (points.high >> host::kRootBits) * host::kRootSide +
                    kernels::splat(host::kRootSide - 1) + margin;
  use({low >> host::kRegionBits, high >> host::kRegionBits});
}

host::Map& PagedMap::settle() {
  if (!shelf_) return *map_;
  const std::vector<Int3> wanted = std::exchange(wanted_, {});
  ++now_;
  if (static_cast<double>(map_->bytes()) > kFullShare * static_cast<double>(budget_)) evict();
  const auto is_shelved = [&](Int3 region) { return shelf_->entries().count(region) != 0; };
  if (std::none_of(wanted.begin(), wanted.end(), is_shelved)) return *map_;
  add_quietly([&] {
    for (const Int3 region : wanted) {
      if (!is_shelved(region)) continue;
      map_->add(shelf_->read(region));
      shelf_->remove(region);
    }
  });
  return *map_;
}

void PagedMap::evict() {
  map_->refresh();
  std::map<Int3, std::size_t> staying = map_->region_sizes();
  std::vector<std::pair<std::uint64_t, Int3>> by_age;
  double cells = 0;
  for (const auto& [key, size] : staying) {
    by_age.emplace_back(last_use_[key], key);
    cells += static_cast<double>(size);
  }
  std::sort(by_age.begin(), by_age.end());
  const double excess =
      cells * (1 - kKeptShare * static_cast<double>(budget_) / static_cast<double>(map_->bytes()));
  std::set<Int3> leaving;
  double freed = 0;
  for (const auto& [used, key] : by_age) {
    if (freed >= excess || used + 1 == now_) break;
    leaving.insert(key);
    freed += static_cast<double>(staying.extract(key).mapped());
  }
  if (freed < 0.1 * cells) return;  // Nearly all is in use, and rebuilding would gain nothing.

  host::Regions kept;
  try {
    map_->for_each_region([&](Int3 key, Statistics region) {
      if (leaving.count(key) != 0) return shelf_->put(key, region);
      kept.emplace(key, std::move(region));
    });
  } catch (...) {
    for (const Int3 key : leaving) shelf_->remove(key);
    throw;
  }
  for (auto at = last_use_.begin(); at != last_use_.end();) {
    at = at->second + 1 == now_ || staying.count(at->first) != 0 ? std::next(at)
                                                                 : last_use_.erase(at);
  }
  rebuild(std::move(kept));
}

void PagedMap::rebuild(host::Regions regions) {
  map_.reset();
  backend_->drop_all();
  map_.emplace(settings_, *backend_, changes_).view_error = view_error_;
  add_quietly([&] {
    for (auto& [key, statistics] : regions) map_->add(std::exchange(statistics, {}));
  });
}

void PagedMap::add_quietly(const std::function<void()>& add) {
  map_->refresh();
  const auto unmute = [](host::ChangeLog* log) { log->muted = false; };
  const std::unique_ptr<host::ChangeLog, decltype(unmute)> guard(&changes_, unmute);
  changes_.muted = true;
  add();
  map_->refresh();
}

}  // namespace gpblox
