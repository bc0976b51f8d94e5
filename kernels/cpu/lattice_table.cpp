#include "kernels/cpu/lattice_table.hpp"

#include <Eigen/Core>

#include "kernels/cpu/sheet_sums.hpp"

namespace gpblox::kernels::cpu {
namespace {

constexpr int kSheetsAcross = 2 * LatticeTable::kSheetReach;
constexpr int kSheetsHigh = kSheetsAcross + kTileSide - 1;

}  // namespace

LatticeTable::LatticeTable(const Model& model, int subdivisions)
    : prior_mean_(model.prior.mean),
      subdivisions_(subdivisions),
      reach_(model.lattice_reach(subdivisions)) {
  const std::vector<float> table =
      covariance_table(model.prior, max(reach_, kSheetReach + kTileSide) + 1, subdivisions);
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
  sheets_.reserve(std::size_t{kSheetsAcross} * kSheetsAcross * kSheetsHigh);
  for_each_in_box({}, Int3{kSheetsHigh - 1, kSheetsAcross - 1, kSheetsAcross - 1}, [&](Int3 place) {
    Sheet& sheet = sheets_.emplace_back();
    for (int bit = 0; bit < kTileSide * kTileSide; ++bit) {
      const Int3 offset = Int3{place.z, place.y, place.x} - splat(kSheetReach) + offset_of(bit);
      sheet.at[bit] = at(dot(offset, offset));
    }
  });
}

TileMeans LatticeTable::means(const LeafWeights& leaf, Int3 low) const {
  thread_local std::vector<int> memory;
  const int size = leaf.size();
  memory.resize(static_cast<std::size_t>(size));
  int* const starts = memory.data();
  const std::int8_t *x = leaf.coordinates(0), *y = leaf.coordinates(1), *z = leaf.coordinates(2);
  const Int3 first = low + splat(kSheetReach);
  const int steps = subdivisions_;
  int outside = 0;
  GPBLOX_INDEPENDENT
  for (int i = 0; i < size; ++i) {
    const Int3 place = first - Int3{x[i], y[i], z[i]} * steps;
    const Int3 left = splat(kSheetsAcross - 1) - place;
    outside |= place.x | place.y | place.z | left.x | left.y | left.z;
    starts[i] =
        ((place.x * kSheetsAcross + place.y) * kSheetsHigh + place.z) * kTileSide * kTileSide;
  }
  if (outside < 0) return means_by_rows(leaf, low);
  return sum_sheets(sheets_[0].at, memory, leaf.alpha(), prior_mean_, least_known_);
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
                  subdivisions_;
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
        (largest >= least_known_).select(sum + prior_mean_, NAN);
  }
  return means;
}

}  // namespace gpblox::kernels::cpu
