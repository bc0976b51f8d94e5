#include "engine/src/map/pager.hpp"

#include <algorithm>

#include "engine/src/storage/map_file.hpp"

namespace gpblox {

using kernels::Int3;
using kernels::Span;
using kernels::Statistics;

/// Chunks that are brought into memory together when all must be visited.
constexpr std::size_t kChunksPerVisit = 8;

void SumsSummary::include(const Statistics& sums) {
  points += sums.geometry.cells.size();
  has_color = has_color || !sums.color.cells.empty();
  for (const auto& [label, list] : sums.classes) classes.insert(label);
  for (const kernels::BlockMask& block : sums.geometry.blocks) {
    kernels::for_each_bit(block.mask, [&](int bit) {
      bounds.extend(first_point(block.key) + kernels::offset_of(bit));
    });
  }
}

void SumsSummary::include(const SumsSummary& other) {
  points += other.points;
  has_color = has_color || other.has_color;
  classes.insert(other.classes.begin(), other.classes.end());
  bounds.extend(other.bounds);
}

void Pager::cover(kernels::Box points) {
  if (!has_budget()) return;
  use_around(points);
  settle();
}

void Pager::cover(const kernels::Positions& positions) {
  if (!has_budget()) return;
  kernels::GridIndex seen;
  for (std::size_t i = 0; i < positions.count; ++i) {
    if (!is_on_grid(positions[i])) continue;
    const Int3 chunk = nearest_point(positions[i]) >> host::kChunkBits;
    if (const std::size_t known = seen.size(); seen.insert(chunk) == known)
      use_around(host::points_of(chunk));
  }
  settle();
}

void Pager::cover(const Statistics& batch, Span<const kernels::BlockMask> blocks) {
  if (!has_budget()) return;
  kernels::GridIndex seen;
  const auto use_near = [&](Int3 region) {
    if (const std::size_t known = seen.size(); seen.insert(region) == known)
      use({region - kernels::splat(1), region + kernels::splat(1)});
  };
  for_each_layer(batch, [&](const auto& list) {
    for (const kernels::BlockMask& block : list.blocks)
      use_near(host::region_of<kernels::CellOf<decltype(list)>>(block.key));
  });
  for (const kernels::BlockMask& block : blocks)
    use_near(host::region_of<kernels::Moments>(block.key));
  settle();
}

void Pager::visit_chunks(const std::vector<Int3>& chunks,
                         const std::function<void(Chunks)>& visit) {
  if (spilled_.empty()) return visit(chunks);
  const std::vector<Int3> order = in_visiting_order(chunks);
  for_each_run(Chunks(order), kChunksPerVisit, [&](Chunks run) {
    for (const Int3 chunk : run)
      use_around({host::points_of(chunk).low, host::points_of(chunk).high + kernels::splat(1)});
    settle();
    visit(run);
  });
}

void Pager::without_evicting(const std::function<void()>& work) {
  const auto restore = [budget = budget_](Pager* pager) { pager->budget_ = budget; };
  const std::unique_ptr<Pager, decltype(restore)> guard(this, restore);
  budget_ = SIZE_MAX;
  work();
}

std::vector<Int3> Pager::in_visiting_order(std::vector<Int3> chunks) const {
  if (spilled_.empty() || chunks.empty()) return chunks;
  // Neighbours in turn, along their longest side, so that each region is read about once.
  kernels::Box bounds{chunks[0], chunks[0]};
  for (const Int3 chunk : chunks) bounds.extend(chunk);
  const Int3 sides = bounds.sides();
  const int axis = sides.x >= std::max(sides.y, sides.z) ? 0 : sides.y >= sides.z ? 1 : 2;
  std::stable_sort(chunks.begin(), chunks.end(), [&](Int3 a, Int3 b) {
    return std::pair((a >> 2)[axis], a >> 1) < std::pair((b >> 2)[axis], b >> 1);
  });
  return chunks;
}

std::set<Int3> Pager::regions() const {
  std::set<Int3> all = layers_.regions();
  for (const auto& [key, region] : spilled_) all.insert(key);
  return all;
}

Statistics Pager::read(Int3 region) const {
  const auto found = spilled_.find(region);
  if (found == spilled_.end()) return layers_.statistics(region);
  return found->second.piece.read([](std::string_view bytes) { return decode_region(bytes); });
}

void Pager::for_each_region(const std::function<void(const Statistics&)>& visit) const {
  for (const Int3 key : regions()) {
    if (const Statistics region = read(key); !is_empty(region)) visit(region);
  }
}

SumsSummary Pager::summary() const {
  SumsSummary all;
  for (const Int3 key : layers_.regions()) all.include(layers_.statistics(key));
  for (const auto& [key, region] : spilled_) all.include(region.summary);
  return all;
}

void Pager::use(kernels::Box regions) {
  for_each_in_box(regions.low, regions.high, [&](Int3 region) {
    if (std::exchange(last_use_[region], now_) != now_ && spilled_.count(region) != 0)
      wanted_.push_back(region);
  });
}

/// A leaf depends on the whole support of its root.
void Pager::use_around(kernels::Box points) {
  const Int3 margin = kernels::splat(gp_.settings().geometry.shape.margin(host::kRootSide));
  const Int3 low = (points.low >> host::kRootBits) * host::kRootSide - margin;
  const Int3 high = (points.high >> host::kRootBits) * host::kRootSide +
                    kernels::splat(host::kRootSide - 1) + margin;
  use({low >> host::kRegionBits, high >> host::kRegionBits});
}

void Pager::settle() {
  const std::vector<Int3> wanted = std::exchange(wanted_, {});
  ++now_;
  if (hooks_.bytes() > budget_) make_room();
  if (wanted.empty()) return;
  gp_.while_paging([&] {
    for (const Int3 region : wanted) {
      hooks_.add_sums(read(region));
      spilled_.erase(region);
    }
  });
}

/// Moves out no more than it must, so that every frame pays about the same.
void Pager::make_room() {
  std::vector<std::pair<std::uint64_t, Int3>> by_age;
  for (const auto& [region, used] : last_use_) {
    if (used + 1 < now_) by_age.emplace_back(used, region);
  }
  if (by_age.empty()) return;
  std::sort(by_age.begin(), by_age.end());
  gp_.while_paging([&] {
    for (auto next = by_age.begin(); next != by_age.end() && hooks_.bytes() > budget_; ++next) {
      page_out(next->second);
      last_use_.erase(next->second);
    }
  });
}

void Pager::page_out(Int3 region) {
  if (Statistics sums = layers_.statistics(region); !is_empty(sums)) {
    SpilledRegion spilled{file_->put(encode_region(sums, host::Container::Packing::kQuick)), {}};
    spilled.summary.include(sums);
    spilled_.emplace(region, std::move(spilled));
    hooks_.add_sums(host::negated(std::move(sums)));
  }
  gp_.release(region, layers_);
}

}  // namespace gpblox
