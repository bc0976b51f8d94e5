#include "kernels/cpu/lattice_table.hpp"

#include <Eigen/Core>

namespace gpblox::kernels::cpu {

LatticeTable::LatticeTable(const Model& model, int subdivisions)
    : prior_mean_(model.prior.mean),
      subdivisions_(subdivisions),
      reach_(model.lattice_reach(subdivisions)) {
  const std::vector<float> table = covariance_table(model.prior, reach_ + 1, subdivisions);
  const auto at = [&](int squared) { return table[static_cast<std::size_t>(squared)]; };
  static_assert(kKnownRadius == 1);
  least_known_ = at(subdivisions * subdivisions);
  std::vector<int> start_of(table.size());
  for (int z = -reach_; z <= reach_; ++z) {
    for (int y = -reach_; y <= reach_; ++y) {
      const int squared = y * y + z * z;
      int& start = start_of[static_cast<std::size_t>(squared)];
      if (start == 0) {
        start = static_cast<int>(rows_.size()) + reach_;
        for (int x = -reach_; x <= reach_; ++x) rows_.push_back(at(squared + x * x));
      }
      row_starts_.push_back(start);
    }
  }
}

/// The covariance falls with distance, so the largest tells whether any point is near enough.
TileMeans LatticeTable::means(const LeafWeights& leaf, Int3 low) const {
  using Sheet = Eigen::Array<float, kTileSide, kTileSide>;
  using Row = Eigen::Array<float, kTileSide, 1>;
  struct Offsets {
    int of_row, in_row;
  };
  const int width = 2 * reach_ + 1;
  thread_local std::vector<Offsets> offsets;
  offsets.resize(static_cast<std::size_t>(leaf.size()));
  for (std::size_t i = 0; i < offsets.size(); ++i) {
    const Int3 to = low - Float3{leaf.x()[i], leaf.y()[i], leaf.z()[i]}.cast<int>() * subdivisions_;
    offsets[i] = {(to.z + reach_) * width + to.y + reach_, to.x};
  }
  TileMeans means;
  for (std::ptrdiff_t z = 0; z < kTileSide; ++z) {
    Sheet sum = Sheet::Zero();
    Sheet largest = Sheet::Zero();
    const float* alpha = leaf.alpha();
    for (const auto [of_row, in_row] : offsets) {
      const int* starts = row_starts_.data() + z * width + of_row;
      const float weight = *alpha++;
      for (int y = 0; y < kTileSide; ++y) {
        const Row k = Row::Map(rows_.data() + in_row + starts[y]);
        sum.col(y) += weight * k;
        largest.col(y) = largest.col(y).max(k);
      }
    }
    Sheet::Map(means.at + z * Sheet::SizeAtCompileTime) =
        (largest >= least_known_).select(sum + prior_mean_, NAN);
  }
  return means;
}

}  // namespace gpblox::kernels::cpu
