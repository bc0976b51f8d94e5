#include "kernels/cpu/lattice_table.hpp"

#include <Eigen/Core>

namespace gpblox::kernels::cpu {

LatticeTable::LatticeTable(const Model& model, int subdivisions)
    : sheets_{{}, subdivisions, model.prior.mean, 0}, reach_(model.lattice_reach(subdivisions)) {
  const std::vector<float> table =
      covariance_table(model.prior, max(reach_, Sheets::kReach + kTileSide) + 1, subdivisions);
  const auto at = [&](int squared) { return table[static_cast<std::size_t>(squared)]; };
  static_assert(kKnownRadius == 1);
  sheets_.least_known = at(subdivisions * subdivisions);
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
  sheets_.all.reserve(std::size_t{Sheets::kAcross} * Sheets::kAcross * Sheets::kHigh);
  for_each_in_box({}, Int3{Sheets::kHigh - 1, Sheets::kAcross - 1, Sheets::kAcross - 1},
                  [&](Int3 place) {
                    Sheets::Sheet& sheet = sheets_.all.emplace_back();
                    for (int bit = 0; bit < kTileSide * kTileSide; ++bit) {
                      const Int3 offset =
                          Int3{place.z, place.y, place.x} - splat(Sheets::kReach) + offset_of(bit);
                      sheet.at[bit] = at(dot(offset, offset));
                    }
                  });
}

TileMeans LatticeTable::means(const LeafWeights& leaf, Int3 low) const {
  TileMeans means;
  if (!sum_sheets(sheets_, leaf, low, means)) means = means_by_rows(leaf, low);
  return means;
}

/// The covariance falls with distance, so the largest tells whether any point is near enough.
TileMeans LatticeTable::means_by_rows(const LeafWeights& leaf, Int3 low) const {
  using Square = Eigen::Array<float, kTileSide, kTileSide>;
  using Row = Eigen::Array<float, kTileSide, 1>;
  struct Offsets {
    int of_row, in_row;
  };
  const int width = 2 * reach_ + 1;
  thread_local std::vector<Offsets> offsets;
  offsets.resize(static_cast<std::size_t>(leaf.size()));
  for (std::size_t i = 0; i < offsets.size(); ++i) {
    const Int3 to =
        low - Int3{leaf.coordinates(0)[i], leaf.coordinates(1)[i], leaf.coordinates(2)[i]} *
                  sheets_.subdivisions;
    offsets[i] = {(to.z + reach_) * width + to.y + reach_, to.x};
  }
  TileMeans means;
  for (std::ptrdiff_t z = 0; z < kTileSide; ++z) {
    Square sum = Square::Zero();
    Square largest = Square::Zero();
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
    Square::Map(means.at + z * Square::SizeAtCompileTime) =
        (largest >= sheets_.least_known).select(sum + sheets_.prior_mean, NAN);
  }
  return means;
}

}  // namespace gpblox::kernels::cpu
