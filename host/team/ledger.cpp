#include "host/team/ledger.hpp"

#include <algorithm>

#include "host/store.hpp"

namespace gpblox::host {

namespace {

/// Lays out a page's cells, one per bit of `present`, for the mask `wanted`. New ones are zero.
template <class Cell>
void repack(std::vector<Cell>& cells, Mask& present, Mask wanted) {
  if (wanted == present) return;
  std::vector<Cell> packed(static_cast<std::size_t>(kernels::count_bits(wanted)));
  kernels::for_each_bit(present, [&](int bit) {
    packed[static_cast<std::size_t>(kernels::rank(wanted, bit))] =
        cells[static_cast<std::size_t>(kernels::rank(present, bit))];
  });
  cells = std::move(packed);
  present = wanted;
}

}  // namespace

template <class Cell>
template <class List, class Visit>
void Ledger::Book<Cell>::write(List& list, Version version, Visit visit) {
  auto* theirs = list.cells.data();
  for (const kernels::BlockMask& block : list.blocks) {
    const std::uint32_t number = index.insert(block.key);
    if (number == pages.size()) pages.push_back({block.key, 0, 0, {}});
    Page& page = pages[number];
    page.changed = version;
    repack(page.cells, page.present, page.present | block.mask);
    kernels::for_each_bit(block.mask, [&](int bit) {
      visit(page.cells[static_cast<std::size_t>(kernels::rank(page.present, bit))], *theirs++);
    });
  }
}

void Ledger::write_obstacles(const Delta& delta) {
  if (delta.lacks_obstacles) bare_until_ = version_;
  for (const ObstacleBlock& block : delta.obstacles) {
    const std::uint32_t number = obstacle_index_.insert(block.key);
    if (number == obstacles_.size()) obstacles_.emplace_back();
    obstacles_[number].first = block;
    obstacles_[number].second = version_;
  }
}

void Ledger::add(const Delta& delta, Version version) {
  version_ = version;
  zip_lists(delta.sums, books_, [&](const auto& list, auto& book) {
    book.write(list, version, [](auto& total, const auto& more) { accumulate(total, more); });
  });
  write_obstacles(delta);
  poses_.add(delta.poses, 1);
}

Delta Ledger::totals_since(Version version) const {
  Delta totals{{}, {}, poses_, version < bare_until_};
  zip_lists(books_, totals.sums, [&](const auto& book, auto& list) {
    std::vector<decltype(book.pages.data())> changed;
    for (const auto& page : book.pages) {
      if (page.changed > version) changed.push_back(&page);
    }
    list = list_in_order(changed);
  });
  drop_empty_classes(totals.sums);
  for (const auto& [block, changed] : obstacles_) {
    if (changed > version) totals.obstacles.push_back(block);
  }
  std::sort(totals.obstacles.begin(), totals.obstacles.end(),
            [](const ObstacleBlock& a, const ObstacleBlock& b) { return a.key < b.key; });
  return totals;
}

Delta Ledger::catch_up(Delta totals, Version version) {
  version_ = version;
  zip_lists(totals.sums, books_, [&](auto& list, auto& book) {
    book.write(list, version, [](auto& ours, auto& theirs) {
      theirs = difference(theirs, ours);
      accumulate(ours, theirs);
    });
  });
  write_obstacles(totals);
  totals.poses.add(std::exchange(poses_, totals.poses), -1);
  return totals;
}

std::size_t Ledger::bytes() const {
  std::size_t total = 0;
  for_each_list(books_, [&](const auto& book) {
    for (const auto& page : book.pages)
      total += sizeof page + page.cells.size() * sizeof page.cells[0];
  });
  for (const auto& page : obstacles_)
    total += sizeof page + page.first.cells.capacity() * sizeof(Obstacle);
  return total;
}

}  // namespace gpblox::host
