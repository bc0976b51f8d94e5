#include "host/team/ledger.hpp"

#include <algorithm>

#include "host/store.hpp"

namespace gpblox::host {

using kernels::Statistics;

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

void Ledger::add(const Statistics& batch, Version version) {
  version_ = version;
  zip_lists(batch, books_, [&](const auto& list, auto& book) {
    book.write(list, version, [](auto& total, const auto& more) { accumulate(total, more); });
  });
}

Statistics Ledger::totals_since(Version version) const {
  Statistics totals;
  zip_lists(books_, totals, [&](const auto& book, auto& list) {
    std::vector<decltype(book.pages.data())> changed;
    for (const auto& page : book.pages) {
      if (page.changed > version) changed.push_back(&page);
    }
    list = list_in_order(changed);
  });
  drop_empty_classes(totals);
  return totals;
}

Statistics Ledger::catch_up(Statistics totals, Version version) {
  version_ = version;
  zip_lists(totals, books_, [&](auto& list, auto& book) {
    book.write(list, version, [](auto& ours, auto& theirs) {
      theirs = difference(theirs, ours);
      accumulate(ours, theirs);
    });
  });
  return totals;
}

std::size_t Ledger::bytes() const {
  std::size_t total = 0;
  for_each_list(books_, [&](const auto& book) {
    for (const auto& page : book.pages)
      total += sizeof page + page.cells.size() * sizeof page.cells[0];
  });
  return total;
}

}  // namespace gpblox::host
