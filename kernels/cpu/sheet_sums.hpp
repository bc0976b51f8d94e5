#pragma once

#include <vector>

#include "kernels/cpu/leaf_state.hpp"

namespace gpblox::kernels::cpu {

/// The covariances of 4 × 4 lattice points with one training point, for each offset of their first
/// point up to kReach steps, which is what small leaves need.
struct Sheets {
  static constexpr int kReach = 10;
  static constexpr int kAcross = 2 * kReach;
  static constexpr int kHigh = kAcross + kTileSide - 1;

  struct alignas(64) Sheet {
    float at[kTileSide * kTileSide];
  };

  /// By x, y and then z, each from −kReach, so that a tile is four in a row.
  std::vector<Sheet> all;
  int subdivisions;
  float prior_mean;
  float least_known;  ///< The covariance at kKnownRadius.
};

/// Writes the means of a tile, or returns false if some training point is out of the sheets' reach.
bool sum_sheets(const Sheets& sheets, const LeafWeights& leaf, Int3 low, TileMeans& means);

}  // namespace gpblox::kernels::cpu
