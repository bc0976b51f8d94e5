#include "host/team/ledger.hpp"

#include <algorithm>
#include <numeric>

#include "host/layers/layers.hpp"

namespace gpblox::host {

using kernels::BlockList;
using kernels::BlockMask;
using kernels::Statistics;

namespace {

/// Calls `visit(number, list)` for the layers of the table, and returns the number after theirs.
template <class Sums, class Visit>
std::uint32_t for_each_numbered_layer(Sums& sums, Visit visit) {
  std::uint32_t number = 0;
  for_each_fixed_layer([&](auto& list) { visit(number++, list); }, sums);
  return number;
}

/// The same, and then for the classes.
template <class Visit>
void for_each_numbered_list(const Statistics& sums, Visit visit) {
  const std::uint32_t first_class = for_each_numbered_layer(sums, visit);
  for (const auto& [label, list] : sums.classes) visit(first_class + label, list);
}

template <class Visit>
void with_list(Statistics& sums, std::uint32_t wanted, Visit visit) {
  const std::uint32_t first_class = for_each_numbered_layer(sums, [&](auto number, auto& list) {
    if (number == wanted) visit(list);
  });
  if (wanted >= first_class) visit(sums.classes[static_cast<kernels::Label>(wanted - first_class)]);
}

/// Calls `visit(number of the list, block, its cells)`.
template <class Visit>
void for_each_page(const Statistics& sums, Visit visit) {
  for_each_numbered_list(sums, [&](std::uint32_t number, const auto& list) {
    const auto* cells = list.cells.data();
    for (const BlockMask& block : list.blocks) {
      visit(number, block, cells);
      cells += kernels::count_bits(block.mask);
    }
  });
}

/// Each value times an odd number that depends on its place.
template <class Cell>
std::uint64_t page_checksum(std::uint32_t list, BlockMask block, const Cell* cells) {
  const auto [x, y, z] = block.key.cast<std::uint64_t>();
  const std::uint64_t seed = mixed({list, x, y, z});
  std::uint64_t total = 0;
  kernels::for_each_bit(block.mask, [&](int bit) {
    const std::uint64_t base = mixed({seed + static_cast<std::uint64_t>(bit)}) | 1;
    std::uint64_t factor = 1;
    for (const auto sum : Cell::sums())
      total += (factor *= base) * static_cast<std::uint64_t>(cells->*sum);
    ++cells;
  });
  return total;
}

/// The list of `sums` that is like the one that `cells` come from.
template <class Cell>
BlockList<Cell>& list_like(const Cell* /*cells*/, std::uint32_t number, Statistics& sums) {
  BlockList<Cell>* found = nullptr;
  with_list(sums, number, [&](auto& list) {
    if constexpr (std::is_same_v<decltype(&list), BlockList<Cell>*>) found = &list;
  });
  return *found;
}

}  // namespace

std::uint64_t checksum_of(const Statistics& sums) {
  std::uint64_t total = 0;
  for_each_page(sums, [&](std::uint32_t list, BlockMask block, const auto* cells) {
    total += page_checksum(list, block, cells);
  });
  return total;
}

Ledger::Page& Ledger::page_at(std::uint32_t list, Int3 key) {
  PageIndex& pages = indices_[list];
  const std::uint32_t place = pages.index.insert(key);
  if (place < pages.numbers.size()) return pages_[pages.numbers[place]];
  pages.numbers.push_back(static_cast<std::uint32_t>(pages_.size()));
  const bool has_obstacles = list == Page::kObstacles;
  pages_.push_back(
      {key, list, static_cast<std::uint32_t>(has_obstacles ? obstacles_.size() : sums_.size())});
  if (has_obstacles) {
    obstacles_.emplace_back().key = key;
  } else {
    sums_.emplace_back();
  }
  return pages_.back();
}

void Ledger::mark(Page& page, Version version, Cause cause) {
  page.changed = version;
  page.moment = moment_ = cause.moment;
  page.teller = cause.teller;
  summary_.newest = std::max(summary_.newest, version);
}

template <class Cell>
void Ledger::add_cells(Page& page, Mask mask, const Cell* cells) {
  constexpr std::size_t kWidth = Cell::sums().size();
  const auto place = [](Mask present, int bit) {
    return kWidth * static_cast<std::size_t>(kernels::rank(present, bit));
  };
  Sums& sums = sums_[page.slot];
  if (const Mask wanted = sums.present | mask; wanted != sums.present) {
    page.cells = static_cast<std::uint16_t>(kernels::count_bits(wanted));
    std::vector<std::int64_t> wider(kWidth * page.cells);
    kernels::for_each_bit(sums.present, [&](int bit) {
      std::copy_n(&sums.values[place(sums.present, bit)], kWidth, &wider[place(wanted, bit)]);
    });
    sums.values = std::move(wider);
    sums.present = wanted;
  }
  const std::uint64_t checksum = page_checksum(page.list, {page.key, mask}, cells);
  sums.checksum += checksum;
  summary_.checksum += checksum;
  kernels::for_each_bit(mask, [&](int bit) {
    std::int64_t* value = &sums.values[place(sums.present, bit)];
    for (const auto sum : Cell::sums()) {
      *value = wrapping_sum(*value, cells->*sum);
      ++value;
    }
    ++cells;
  });
}

template <class Cell>
void Ledger::append(const Page& page, BlockList<Cell>& list) const {
  const Sums& sums = sums_[page.slot];
  list.blocks.push_back({page.key, sums.present});
  for (auto value = sums.values.begin(); value != sums.values.end();) {
    Cell& cell = list.cells.emplace_back();
    for (const auto sum : Cell::sums()) cell.*sum = *value++;
  }
}

void Ledger::replace_obstacles(Page& page, const ObstacleBlock& block, Version version) {
  ObstacleBlock& ours = obstacles_[page.slot];
  if (const int flips = kernels::count_bits(ours.live() ^ block.live()); flips > 0) {
    page.flips = static_cast<std::uint16_t>(flips + page.flips * 3 / 4);
    page.flipped = version;
  }
  summary_.evidence += block.hash() - ours.hash();
  ours = block;
  page.cells = static_cast<std::uint16_t>(block.cells.size());
}

const ObstacleBlock* Ledger::obstacles_in(Int3 block) const {
  const auto pages = indices_.find(Page::kObstacles);
  if (pages == indices_.end()) return nullptr;
  const std::uint32_t place = pages->second.index.find(block);
  if (place == kernels::GridIndex::kAbsent) return nullptr;
  return &obstacles_[pages_[pages->second.numbers[place]].slot];
}

Delta Ledger::add(const Delta& delta, Version version, Cause cause) {
  Delta surplus;
  for_each_page(delta.sums, [&](std::uint32_t list, BlockMask block, const auto* cells) {
    if (block.mask == 0) return;
    Page& page = page_at(list, block.key);
    // The parts of a map all come with one version, and never with the same page.
    if (page.changed >= version) {
      auto& out = list_like(cells, list, surplus.sums);
      out.blocks.push_back(block);
      out.cells.insert(out.cells.end(), cells, cells + kernels::count_bits(block.mask));
      return;
    }
    add_cells(page, block.mask, cells);
    mark(page, version, cause);
    page.is_bare = page.is_bare || delta.lacks_obstacles;
  });
  const ObstacleBlock nothing;
  for (std::size_t i = 0; i < delta.obstacles.size(); ++i) {
    const ObstacleBlock& after = delta.obstacles[i];
    Page& page = page_at(Page::kObstacles, after.key);
    if (page.changed >= version) {
      surplus.obstacles.push_back(after);
      continue;
    }
    ObstacleBlock own = obstacles_[page.slot];
    own.follow(delta.obstacles_before.empty() ? nothing : delta.obstacles_before[i], after);
    replace_obstacles(page, own, version);
    mark(page, version, cause);
  }
  poses_.add(delta.poses, 1);
  summary_.version = version;
  summary_.newest = std::max(summary_.newest, version);
  return surplus;
}

Pages Ledger::read(std::vector<std::uint32_t> numbers) const {
  std::sort(numbers.begin(), numbers.end(), [&](std::uint32_t a, std::uint32_t b) {
    return std::tie(pages_[a].list, pages_[a].key) < std::tie(pages_[b].list, pages_[b].key);
  });
  Pages out;
  for (const std::uint32_t number : numbers) {
    const Page& page = pages_[number];
    if (page.list == Page::kObstacles) {
      out.totals.obstacles.push_back(obstacles_[page.slot]);
    } else {
      with_list(out.totals.sums, page.list, [&](auto& list) { append(page, list); });
    }
    out.changed.push_back(page.changed);
    out.totals.lacks_obstacles = out.totals.lacks_obstacles || page.is_bare;
  }
  return out;
}

Pages Ledger::read_all() const {
  std::vector<std::uint32_t> numbers(pages_.size());
  std::iota(numbers.begin(), numbers.end(), 0U);
  return read(std::move(numbers));
}

Delta Ledger::take(const Pages& pages, Cause cause) {
  Delta news{{}, {}, {}, pages.totals.lacks_obstacles};
  auto changed = pages.changed.begin();
  for_each_page(pages.totals.sums, [&](std::uint32_t list, BlockMask block, const auto* cells) {
    const Version version = *changed++;
    Page& page = page_at(list, block.key);
    const Mask known = sums_[page.slot].present;
    // Two replays of one run may differ. All robots then choose alike.
    if (known != 0 && std::pair(version, page_checksum(list, block, cells)) <=
                          std::pair(page.changed, sums_[page.slot].checksum))
      return;
    auto& out = list_like(cells, list, news.sums);
    std::decay_t<decltype(out)> ours;
    append(page, ours);
    const std::size_t first = out.cells.size();
    auto old = ours.cells.begin();
    kernels::for_each_bit(known | block.mask, [&](int bit) {
      auto& cell = out.cells.emplace_back();
      if ((block.mask & kernels::only(bit)) != 0) cell = *cells++;
      if ((known & kernels::only(bit)) != 0) cell = difference(cell, *old++);
    });
    out.blocks.push_back({block.key, known | block.mask});
    add_cells(page, known | block.mask, &out.cells[first]);
    mark(page, version, cause);
    page.is_bare = news.lacks_obstacles;
  });
  for (const ObstacleBlock& block : pages.totals.obstacles) {
    const Version version = *changed++;
    Page& page = page_at(Page::kObstacles, block.key);
    if (page.changed != 0 &&
        std::pair(version, block.hash()) <= std::pair(page.changed, obstacles_[page.slot].hash()))
      continue;
    replace_obstacles(page, block, version);
    mark(page, version, cause);
    news.obstacles.push_back(block);
  }
  return news;
}

Delta Ledger::settle(Version version, const PoseSums& poses) {
  Delta news{{}, {}, poses};
  news.poses.add(std::exchange(poses_, poses), -1);
  summary_.version = version;
  summary_.newest = std::max(summary_.newest, version);
  for (const Page& page : pages_) {
    if (page.changed != 0) continue;
    if (page.list == Page::kObstacles) {
      ObstacleBlock none;
      none.key = page.key;
      summary_.evidence -= obstacles_[page.slot].hash();
      if (!std::exchange(obstacles_[page.slot], none).is_empty()) news.obstacles.push_back(none);
    } else if (sums_[page.slot].checksum != 0) {
      with_list(news.sums, page.list, [&](auto& list) { append(page, list); });
    }
  }
  news.sums = negated(std::move(news.sums));
  for_each_page(news.sums, [&](std::uint32_t list, BlockMask block, const auto* cells) {
    add_cells(page_at(list, block.key), block.mask, cells);
  });
  return news;
}

void Ledger::absorb(const Ledger& other) {
  const Delta totals = other.read_all().totals;
  for_each_page(totals.sums, [&](std::uint32_t list, BlockMask block, const auto* cells) {
    add_cells(page_at(list, block.key), block.mask, cells);
  });
  for (const Page& theirs : other.pages_) {
    Page& page = page_at(theirs.list, theirs.key);
    page.is_bare = page.is_bare || theirs.is_bare;
    if (page.list != Page::kObstacles) continue;
    ObstacleBlock both = obstacles_[page.slot];
    both.join(other.obstacles_[theirs.slot]);
    both.cover(obstacles_[page.slot]);
    both.cover(other.obstacles_[theirs.slot]);
    replace_obstacles(page, both, 0);
  }
  poses_.add(other.poses_, 1);
}

void Ledger::confirm(Cause cause) {
  for (Page& page : pages_) mark(page, kWhole, cause);
  summary_.version = summary_.newest = kWhole;
}

std::size_t Ledger::bytes() const {
  std::size_t total = pages_.size() * sizeof(Page);
  for (const Sums& sums : sums_) total += sizeof sums + sums.values.size() * sizeof sums.values[0];
  for (const ObstacleBlock& block : obstacles_)
    total += sizeof block + block.cells.capacity() * sizeof(Obstacle) +
             block.marks.capacity() * sizeof(Mark);
  return total;
}

}  // namespace gpblox::host
