#include "engine/src/planning/columns.hpp"

#include <tbb/parallel_for.h>

#include <numeric>

namespace gpblox {
namespace {

/// A facet that faces up by this cosine or more gives its obstacle's height. A steeper one may be a
/// step that fusing has rounded off.
constexpr float kLeastLevel = 0.985F;
/// The same where up is no axis of the world, and so every box seems higher than it is.
constexpr float kLeastLevelAskew = 0.8F;
/// One that faces up by less than this is no ground.
constexpr float kMostUpright = 0.45F;
/// The noise of a range runs along the ray, so up to this much of a deviation is left out.
constexpr float kRangeNoiseM = 0.02F;
/// A patch that is thicker than this share of its range is no bare ground.
constexpr float kMostScatter = 0.1F;
constexpr int kPatchSide = 4;
constexpr std::size_t kLeastPieces = 8;

struct PatchPiece {
  Eigen::Vector2f place;
  float low, high;
};

/// About the plane that fits best, so that a slope is not taken for scatter.
float thickness_of(const std::vector<PatchPiece>& patch) {
  Eigen::Matrix3f normal = Eigen::Matrix3f::Identity() * 1e-3F;
  Eigen::Vector3f sum = Eigen::Vector3f::Zero();
  for (const PatchPiece& one : patch) {
    const Eigen::Vector3f row = one.place.homogeneous();
    normal += row * row.transpose();
    sum += row * (one.low + one.high) / 2;
  }
  const Eigen::Vector2f slope = (normal.inverse() * sum).head<2>();
  // A box on a slope is as thick as that, unless a facet has flattened it.
  const float own = slope.lpNorm<1>() / 2;
  float low = HUGE_VALF, high = -HUGE_VALF;
  for (const PatchPiece& one : patch) {
    const float trim = std::min(own, (one.high - one.low) / 2);
    low = std::min(low, one.low + trim - slope.dot(one.place));
    high = std::max(high, one.high - trim - slope.dot(one.place));
  }
  return high - low;
}

float quantile(std::vector<float>& values, double share) {
  const auto place =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

}  // namespace

Columns::Columns(const LevelView& view, const Window& window, double low, double high,
                 float most_doubt)
    : window_(window), columns_(window.cells()) {
  // If z is up, a strip is a row of chunks.
  constexpr int kRows = host::kChunkSide;
  const int first_row = window.first.y() & -kRows;
  strips_.resize(static_cast<std::size_t>((window.last().y() - first_row) / kRows) + 1);
  tbb::parallel_for(std::size_t{0}, strips_.size(), [&](std::size_t i) {
    const int start = first_row + static_cast<int>(i) * kRows;
    const int row = std::max(start, window.first.y());
    const int rows = std::min(start + kRows, window.last().y() + 1) - row;
    read_strip(view, {{window.first.x(), row}, {window.size.x(), rows}}, low, high, strips_[i]);
  });

  const auto [scatter, far] = measure_scatter(static_cast<float>(1 / view.snapshot().voxel_m()));
  for (std::vector<Piece>& strip : strips_) {
    for (Piece& piece : strip)
      piece.doubt = std::min(std::max(piece.doubt, scatter * piece.range), most_doubt);
  }
  far_doubt_ = scatter * far;
}

void Columns::read_strip(const LevelView& view, const Window& strip, double low, double high,
                         std::vector<Piece>& pieces) {
  const auto range_noise = static_cast<float>(kRangeNoiseM / view.snapshot().voxel_m());
  const kernels::Float3 up = plain(view.up()).cast<float>();
  const float least_level =
      view.up().cwiseAbs().maxCoeff() > 0.9999 ? kLeastLevel : kLeastLevelAskew;
  std::vector<std::pair<std::uint32_t, Piece>> listed;
  listed.reserve(4 * strip.cells());
  std::vector<std::uint32_t> ends(strip.cells() + 1);
  view.for_each_obstacle(
      strip, low, high,
      [&](const host::Obstacle& obstacle, const Eigen::Array2i& cell, double bottom, double top) {
        const float variance = obstacle.variance.value();
        Piece piece{
            static_cast<float>(bottom), static_cast<float>(top),
            variance > range_noise * range_noise ? 2 * (std::sqrt(variance) - range_noise) : 0,
            std::min(obstacle.aspect.range(), obstacle.arrival.range())};
        const auto& [x, y, z] = obstacle.facet.direction;
        // Its direction and its shift are in the same steps.
        const float level = dot(kernels::Int3{x, y, z}.cast<float>(), up);
        piece.is_upright = obstacle.facet.exists() && level < kMostUpright * kernels::Facet::kSteps;
        if (level > least_level * kernels::Facet::kSteps)
          piece.low = piece.high =
              (piece.low + piece.high) / 2 + static_cast<float>(obstacle.facet.shift) / level;
        const std::size_t index = strip.index_of(cell);
        listed.emplace_back(static_cast<std::uint32_t>(index), piece);
        ++ends[index + 1];
      });
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  pieces.resize(listed.size());
  for (const auto& [cell, piece] : listed) pieces[ends[cell]++] = piece;
  for (std::size_t cell = 0, first = 0; cell < strip.cells(); first = ends[cell++]) {
    Piece* const own = pieces.data() + first;
    const std::size_t count = ends[cell] - first;
    const auto is_lower = [](const Piece& a, const Piece& b) { return a.low < b.low; };
    if (!std::is_sorted(own, own + count, is_lower)) std::sort(own, own + count, is_lower);
    columns_[window_.index_of(strip.first) + cell] = {own, count};
  }
}

std::pair<float, float> Columns::measure_scatter(float voxels_per_metre) const {
  std::vector<float> scatters, ranges;
  std::vector<PatchPiece> patch;
  for (int top = 0; top + kPatchSide <= window_.size.y(); top += kPatchSide) {
    for (int left = 0; left + kPatchSide <= window_.size.x(); left += kPatchSide) {
      const auto column = [&](int i) {
        return at(kernels::index_of(left + i % kPatchSide, top + i / kPatchSide, window_.size.x()));
      };
      float lowest = HUGE_VALF;
      for (int i = 0; i < kPatchSide * kPatchSide; ++i)
        lowest = column(i).empty() ? lowest : std::min(lowest, column(i)[0].low);
      patch.clear();
      float range = 0;
      for (int i = 0; i < kPatchSide * kPatchSide; ++i) {
        for (const Piece& piece : column(i)) {
          if (piece.low > lowest + voxels_per_metre) break;
          patch.push_back({Eigen::Vector2i(i % kPatchSide, i / kPatchSide).cast<float>(),
                           piece.low - lowest, piece.high - lowest});
          range = std::max(range, piece.range);
        }
      }
      const auto is_high = [&](const PatchPiece& one) { return one.high > kMostScatter * range; };
      if (patch.size() < kLeastPieces || std::any_of(patch.begin(), patch.end(), is_high)) continue;
      scatters.push_back(thickness_of(patch) / 2 / range);
      ranges.push_back(range);
    }
  }
  // A few patches may all be on one low thing.
  constexpr std::size_t kLeastPatches = 16;
  if (scatters.size() < kLeastPatches) return {0, 0};
  // A patch that was seen from one place shows no error of the poses, so the median is too low.
  return {quantile(scatters, 0.75), quantile(ranges, 0.9)};
}

}  // namespace gpblox
