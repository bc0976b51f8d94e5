#include "host/layers/layers.hpp"

#include <tbb/parallel_for_each.h>

#include <cmath>
#include <functional>

namespace gpblox::host {

using kernels::Statistics;

void Layers::add(const Statistics& batch) {
  std::vector<std::function<void()>> additions;
  zip_layers(batch, *this, [&](const auto& list, auto& store) {
    additions.emplace_back([&] { store.add(list); });
  });
  tbb::parallel_for_each(additions, [](const std::function<void()>& add) { add(); });
}

const Store<kernels::Moments>* Layers::find_class(Label label) const {
  const auto found = classes.find(label);
  return found == classes.end() ? nullptr : &found->second;
}

std::set<Int3> Layers::regions() const {
  std::set<Int3> keys;
  for_each_layer(*this, [&](const auto& store) {
    for (const auto& [key, blocks] : store.regions()) keys.insert(key);
  });
  return keys;
}

Statistics Layers::statistics(Int3 region) const {
  Statistics part;
  zip_layers(*this, part, [&](const auto& store, auto& list) { list = store.sorted(region); });
  drop_empty_classes(part);
  return part;
}

Statistics Layers::statistics() const {
  Statistics all;
  zip_layers(*this, all, [](const auto& store, auto& list) { list = store.sorted(); });
  drop_empty_classes(all);
  return all;
}

std::size_t Layers::bytes() const {
  std::size_t total = 0;
  for_each_layer(*this, [&](const auto& store) { total += store.bytes(); });
  return total;
}

Statistics sorted(const Statistics& batch) {
  Layers sum;
  sum.add(batch);
  return sum.statistics();
}

Statistics negated(Statistics batch) {
  for_each_layer(batch, [](auto& list) {
    for (auto& cell : list.cells) cell = difference({}, cell);
  });
  return batch;
}

Statistics scaled(Statistics batch, double factor, bool keep_all) {
  if (factor == 1) return batch;
  for_each_layer(batch, [&](auto& list) {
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

}  // namespace gpblox::host
