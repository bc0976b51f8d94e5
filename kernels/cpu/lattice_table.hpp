#pragma once

#include <vector>

#include "kernels/backend.hpp"
#include "kernels/cpu/leaf_state.hpp"

namespace gpblox::kernels::cpu {

/// The covariance at each offset on a mesh's lattice, laid out so that a row of a tile is one load.
class LatticeTable {
 public:
  LatticeTable(const Model& model, int subdivisions);

  int subdivisions() const { return subdivisions_; }
  TileMeans means(const LeafWeights& leaf, Int3 low) const;

  /// Offsets of up to so many steps, which small leaves have, also have whole sheets of 4 × 4.
  static constexpr int kSheetReach = 10;

 private:
  TileMeans means_by_rows(const LeafWeights& leaf, Int3 low) const;

  float prior_mean_;
  float least_known_;  ///< The covariance at kKnownRadius.
  int subdivisions_;
  int reach_;
  /// A row of offsets along x, from −reach to reach, for each y² + z² that two squares can sum to.
  std::vector<float> rows_;
  /// Where x = 0 is in the row for (y, z): by z and then y, both from −reach to reach.
  std::vector<int> row_starts_;
  struct alignas(64) Sheet {
    float at[kTileSide * kTileSide];
  };
  /// By x, y and then z of their first point, each from −kSheetReach, so that a tile is four in a
  /// row.
  std::vector<Sheet> sheets_;
};

}  // namespace gpblox::kernels::cpu
