#pragma once

#include <vector>

#include "kernels/cpu/sheet_sums.hpp"
#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::cpu {

/// The covariance at each offset on a mesh's lattice, laid out so that a row of a tile is one load.
class LatticeTable {
 public:
  LatticeTable(const Model& model, int subdivisions);

  int subdivisions() const { return sheets_.subdivisions; }
  TileMeans means(const LeafWeights& leaf, Int3 low) const;

 private:
  TileMeans means_by_rows(const LeafWeights& leaf, Int3 low) const;

  Sheets sheets_;
  int reach_;
  /// A row of offsets along x, from −reach to reach, for each y² + z² that two squares can sum to.
  std::vector<float> rows_;
  /// Where x = 0 is in the row for (y, z): by z and then y, both from −reach to reach.
  std::vector<int> row_starts_;
};

}  // namespace gpblox::kernels::cpu
