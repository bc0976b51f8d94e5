// Arithmetic on whole batches.
#pragma once

#include "host/store.hpp"

namespace gpblox::host {

/// A batch in canonical order.
kernels::Statistics sorted(const kernels::Statistics& batch);

/// What takes a batch out again.
kernels::Statistics negated(kernels::Statistics batch);

/// The batch with its evidence multiplied by `factor`. Weights are rounded, though not to zero if
/// `keep_all`, and the other sums follow so that means stay as they are. A factor of 1 changes
/// nothing.
kernels::Statistics scaled(kernels::Statistics batch, double factor, bool keep_all = true);

/// A sum of batches, without a posterior.
class Sum {
 public:
  void add(const kernels::Statistics& batch);
  kernels::Statistics statistics() const;
  std::size_t bytes() const;

 private:
  kernels::Lists<Store> stores_;
};

}  // namespace gpblox::host
