#include "host/sums.hpp"

#include <cmath>

namespace gpblox::host {

using kernels::Statistics;

Statistics sorted(const Statistics& batch) {
  Sum sum;
  sum.add(batch);
  return sum.statistics();
}

Statistics negated(Statistics batch) {
  for_each_list(batch, [](auto& list) {
    for (auto& cell : list.cells) cell = difference({}, cell);
  });
  return batch;
}

Statistics scaled(Statistics batch, double factor, bool keep_all) {
  if (factor == 1) return batch;
  for_each_list(batch, [&](auto& list) {
    for (auto& cell : list.cells) {
      const double weight = std::abs(static_cast<double>(cell.weight));
      const double ratio =
          weight == 0 ? 0 : std::max(std::round(weight * factor), keep_all ? 1.0 : 0.0) / weight;
      for (const auto sum : cell.sums())
        cell.*sum = std::llround(static_cast<double>(cell.*sum) * ratio);
    }
  });
  return batch;
}

void Sum::add(const Statistics& batch) {
  zip_lists(batch, stores_, [](const auto& list, auto& store) { store.add(list); });
}

Statistics Sum::statistics() const {
  Statistics all;
  zip_lists(stores_, all, [](const auto& store, auto& list) { list = store.sorted(); });
  drop_empty_classes(all);
  return all;
}

std::size_t Sum::bytes() const {
  std::size_t total = 0;
  for_each_list(stores_, [&](const auto& store) { total += store.bytes(); });
  return total;
}

}  // namespace gpblox::host
