#pragma once

#include <algorithm>
#include <deque>
#include <vector>

#include "kernels/grid_index.hpp"
#include "kernels/sight/hits.hpp"

namespace gpblox::kernels {

/// Gathers returns into an Extent per voxel. It keeps its memory from frame to frame.
class HitTable {
 public:
  /// Positions will be given from this grid point.
  void start(Int3 origin) {
    origin_ = origin;
    index_.clear();
    keys_.clear();
    recent_.fill({kNothing, nullptr});
    const auto [x, y, z] = offset_of(bit_of(origin)).cast<std::uint64_t>();
    phase_ = x | y << kFieldBits | z << 2 * kFieldBits;
  }

  static constexpr int kMostAtOnce = 256;

  /// Takes what in_steps() gives, for the returns whose `keep` is 1. Which voxel comes next cannot
  /// be foreseen, so no branch depends on that, and each pass knows early where it will write.
  GPBLOX_PORTABLE void add(const int* x, const int* y, const int* z, const int* keep, int count) {
    std::uint64_t voxels[kMostAtOnce], corners[kMostAtOnce];
    for (int i = 0; i < count; ++i) {
      const auto field = [](int steps) {
        return static_cast<std::uint64_t>(
            static_cast<std::uint32_t>((steps >> Extent::kBits) + kBias));
      };
      voxels[i] = field(x[i]) | field(y[i]) << kFieldBits | field(z[i]) << 2 * kFieldBits;
      corners[i] = corners_of({x[i], y[i], z[i]});
    }
    // Neighbours mostly share a voxel. Entry 0 takes what comes before the first.
    std::uint64_t run_voxels[kMostAtOnce + 1], run_corners[kMostAtOnce + 1];
    std::uint64_t voxel = kNothing;
    std::uint64_t merged = kNothing;
    std::size_t runs = 0;
    for (int i = 0; i < count; ++i) {
      const std::uint64_t skips = static_cast<std::uint64_t>(keep[i]) - 1;
      const std::uint64_t starts = static_cast<std::uint64_t>(voxels[i] != voxel) & ~skips;
      runs += starts;
      voxel = starts != 0 ? voxels[i] : voxel;
      merged = smaller(merged | (0 - starts), corners[i] | skips);
      run_voxels[runs] = voxel;
      run_corners[runs] = merged;
    }
    std::uint64_t* places[kMostAtOnce + 1];
    for (std::size_t i = 1; i <= runs; ++i) places[i] = place_of(run_voxels[i]);
    for (std::size_t i = 1; i <= runs; ++i) *places[i] = smaller(*places[i], run_corners[i]);
  }

  /// In the order that a Sight has.
  BlockList<Extent> list() const {
    std::vector<std::pair<std::uint64_t, std::uint32_t>> order;
    order.reserve(keys_.size());
    for (const Int3 key : keys_) order.emplace_back(hit_order(key, origin_), order.size());
    std::sort(order.begin(), order.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    BlockList<Extent> hits;
    hits.blocks.reserve(order.size());
    for (const auto& [place, number] : order) {
      const std::uint64_t* words = corners_[number].data();
      Mask mask = 0;
      GPBLOX_UNROLL
      for (int bit = 0; bit < kBlockPoints; ++bit) mask |= (~words[bit] >> 63) << bit;
      hits.blocks.push_back({keys_[number], mask});
      for_each_bit(mask, [&](int bit) { hits.cells.push_back(extent_of(words[bit])); });
    }
    return hits;
  }

 private:
  using Bytes = std::uint8_t __attribute__((vector_size(8)));
  static constexpr std::uint64_t kNothing = ~std::uint64_t{0};
  /// A voxel's code has a field for each axis: its place from the origin, plus the bias.
  static constexpr int kFieldBits = 21;
  static constexpr int kBias = 1 << (kFieldBits - 1);

  struct Recent {
    std::uint64_t block;
    std::uint64_t* corners;
  };

  static GPBLOX_PORTABLE std::uint64_t smaller(std::uint64_t a, std::uint64_t b) {
    return bit_cast<std::uint64_t>(bit_cast<Bytes>(a) < bit_cast<Bytes>(b) ? bit_cast<Bytes>(a)
                                                                           : bit_cast<Bytes>(b));
  }

  GPBLOX_PORTABLE std::uint64_t* place_of(std::uint64_t voxel) {
    constexpr std::uint64_t kWithin =
        3 * (1 + (std::uint64_t{1} << kFieldBits) + (std::uint64_t{1} << 2 * kFieldBits));
    const std::uint64_t aligned = voxel + phase_;
    const std::uint64_t block = aligned & ~kWithin;
    Recent& recent = recent_[block * 0x9E3779B97F4A7C15U >> 55];
    if (recent.block != block) recent = {block, enter(block)};
    return recent.corners + ((aligned & 3) | (aligned >> (kFieldBits - 2) & 12) |
                             (aligned >> (2 * kFieldBits - 4) & 48));
  }

  __attribute__((noinline)) std::uint64_t* enter(std::uint64_t block) {
    const auto field = [&](int axis) {
      return static_cast<int>(block >> axis * kFieldBits) & (2 * kBias - 1);
    };
    const Int3 key =
        block_of(origin_) + block_of(Int3{field(0), field(1), field(2)} - splat(kBias));
    const std::uint32_t number = index_.insert(key);
    if (number == keys_.size()) {
      keys_.push_back(key);
      (number == corners_.size() ? corners_.emplace_back() : corners_[number]).fill(kNothing);
    }
    return corners_[number].data();
  }

  Int3 origin_{};
  std::uint64_t phase_ = 0;  ///< The origin's place in its block, as a code.
  std::array<Recent, 512> recent_{};
  GridIndex index_;
  std::vector<Int3> keys_;
  std::deque<std::array<std::uint64_t, kBlockPoints>> corners_;
};

}  // namespace gpblox::kernels
