#include "engine/src/noise.hpp"

#include <algorithm>

#include "kernels/grid_index.hpp"
#include "kernels/sight/lens.hpp"

namespace gpblox {
namespace {

/// From one pixel to the next, a surface at 80° to the rays moves so many pixels' widths away.
constexpr float kSteepest = 6;
/// Depths that differ by less than this share may differ by noise alone.
constexpr float kNoiseShare = 0.015F;
/// A veil is at most so many pixels from both of its surfaces.
constexpr int kVeilReach = 3;
/// A speck has at most this share of an image's pixels, or so many.
constexpr double kSpeckShare = 1e-4;
constexpr std::size_t kLeastSpeck = 6;

class DepthNoise {
 public:
  DepthNoise(const std::vector<float>& depths, int width, kernels::Pinhole camera)
      : depths_(depths),
        width_(width),
        height_(static_cast<int>(depths.size()) / width),
        jump_(kSteepest / std::min(std::abs(camera.fx), std::abs(camera.fy)) + kNoiseShare),
        states_(depths.size(), kOpen) {}

  std::vector<std::size_t> find() {
    for (int v = 0; v < height_; ++v) {
      for (int u = 0; u < width_; ++u) {
        if (at(u, v) > 0 && (is_veil(u, v, 1, 0) || is_veil(u, v, 0, 1))) state(u, v) = kNoise;
      }
    }
    for (int v = 0; v < height_; ++v) {
      for (int u = 0; u < width_; ++u) {
        if (at(u, v) > 0 && state(u, v) == kOpen) judge_patch(u, v);
      }
    }
    std::vector<std::size_t> noise;
    for (std::size_t pixel = 0; pixel < states_.size(); ++pixel) {
      if (states_[pixel] == kNoise) noise.push_back(pixel);
    }
    return noise;
  }

 private:
  enum State : std::uint8_t { kOpen, kListed, kSurface, kNoise };

  float at(int u, int v) const {
    return u >= 0 && u < width_ && v >= 0 && v < height_ ? depths_[kernels::index_of(u, v, width_)]
                                                         : 0;
  }
  State& state(int u, int v) { return states_[kernels::index_of(u, v, width_)]; }
  bool agree(float a, float b) const { return std::abs(a - b) <= jump_ * std::min(a, b); }

  /// A floor that rays graze is steep too, but its inverse depth changes evenly, where a veil's
  /// levels off at both ends.
  bool is_veil(int u, int v, int across, int down) const {
    const auto depth = [&](int step) { return at(u + step * across, v + step * down); };
    if (agree(depth(-1), depth(1))) return false;
    const float before = depth(-kVeilReach), here = depth(0), after = depth(kVeilReach);
    const float first = depth(-kVeilReach - 1), last = depth(kVeilReach + 1);
    if (std::min({first, before, depth(-1), depth(1), after, last}) <= 0 ||
        (before < here) != (here < after) || agree(before, here) || agree(here, after))
      return false;
    const auto fall = [](float a, float b) { return std::abs(1 / a - 1 / b); };
    const float slower = std::min(fall(depth(-1), here), fall(here, depth(1)));
    return std::max(fall(first, before), fall(after, last)) < slower / 2;
  }

  /// Gathers the pixels that join one, until they are too many for a speck or meet a surface.
  void judge_patch(int u, int v) {
    if (u > 0 && state(u - 1, v) == kSurface && agree(at(u - 1, v), at(u, v))) {
      state(u, v) = kSurface;
      return;
    }
    const std::size_t most =
        std::max(kLeastSpeck, static_cast<std::size_t>(kSpeckShare * width_ * height_));
    patch_.assign(1, {u, v});
    state(u, v) = kListed;
    bool is_surface = false;
    for (std::size_t next = 0; next < patch_.size() && !is_surface; ++next) {
      const auto [x, y] = patch_[next];
      for (int i = 0; i < 9; ++i) {
        const int column = x + i % 3 - 1, row = y + i / 3 - 1;
        if (!agree(at(column, row), at(x, y))) continue;
        is_surface |= state(column, row) == kSurface || patch_.size() > most;
        if (state(column, row) != kOpen) continue;
        state(column, row) = kListed;
        patch_.emplace_back(column, row);
      }
    }
    for (const auto& [x, y] : patch_) state(x, y) = is_surface ? kSurface : kNoise;
  }

  const std::vector<float>& depths_;
  int width_, height_;
  float jump_;  ///< As a share of the depth.
  std::vector<State> states_;
  std::vector<std::pair<int, int>> patch_;
};

}  // namespace

std::vector<std::size_t> noise_in(const std::vector<float>& depths, int width,
                                  kernels::Pinhole camera) {
  return DepthNoise(depths, width, camera).find();
}

std::vector<std::size_t> noise_in(const std::vector<kernels::Float3>& points) {
  // Cells are 1° wide, 2° high and 4 % of the range deep. A return needs two others in the 27
  // around it.
  constexpr int kColumns = 360;
  constexpr float kPerRadian = 180 / kernels::kPi;
  constexpr int kLeastCompany = 3;
  std::vector<std::pair<std::size_t, kernels::Int3>> cells;
  kernels::GridIndex index;
  std::vector<int> counts;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const auto [x, y, z] = points[i];
    const float range = length_of(points[i]);
    if (!(range > 0 && range < HUGE_VALF)) continue;
    kernels::Int3 cell = nearest_point(kernels::Float3{
        (kernels::angle_of(x, y) + kernels::kPi) * kPerRadian,
        kernels::angle_of(std::sqrt(x * x + y * y), z) * kPerRadian / 2, 25 * std::log(range)});
    cell.x %= kColumns;
    cells.emplace_back(i, cell);
    const std::uint32_t number = index.insert(cell);
    if (number == counts.size()) counts.push_back(0);
    ++counts[number];
  }
  std::vector<std::size_t> noise;
  for (const auto& [i, cell] : cells) {
    int company = 0;
    for (int step = 0; step < 27 && company < kLeastCompany; ++step) {
      const auto shift = [](int digit) { return (digit + 1) % 3 - 1; };  // 0, 1, -1
      const std::uint32_t number = index.find({(cell.x + shift(step) + kColumns) % kColumns,
                                               cell.y + shift(step / 3), cell.z + shift(step / 9)});
      company += number == kernels::GridIndex::kAbsent ? 0 : counts[number];
    }
    if (company < kLeastCompany) noise.push_back(i);
  }
  return noise;
}

}  // namespace gpblox
