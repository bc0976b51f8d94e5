// The data of a map, and arithmetic on whole batches.
#pragma once

#include <set>

#include "host/layers/store.hpp"

namespace gpblox::host {

using kernels::Label;

/// The sum of all batches, layer by layer. Nothing in it is derived or cached.
struct Layers : kernels::LayerTable<Store> {
  void add(const kernels::Statistics& batch);

  /// Null if there are no rays with this label.
  const Store<kernels::Moments>* find_class(Label label) const;

  /// The regions that have blocks, which may be empty ones.
  std::set<Int3> regions() const;
  /// One region, or everything, in canonical order.
  kernels::Statistics statistics(Int3 region) const;
  kernels::Statistics statistics() const;

  /// An estimate of the memory in use.
  std::size_t bytes() const;
};

/// A batch in canonical order.
kernels::Statistics sorted(const kernels::Statistics& batch);

/// What takes a batch out again.
kernels::Statistics negated(kernels::Statistics batch);

/// The batch with its evidence multiplied by `factor`. Weights are rounded, though not to zero if
/// `keep_all`, and the other sums follow so that means stay as they are. A factor of 1 changes
/// nothing.
kernels::Statistics scaled(kernels::Statistics batch, double factor, bool keep_all = true);

}  // namespace gpblox::host
