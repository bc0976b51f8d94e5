// What a frame says about the pseudo-points it touches. Everything is a sum of integers, so
// addition is exact, commutative and reversible.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <type_traits>
#include <vector>

#include "kernels/grid.hpp"

namespace gpblox::kernels {

/// Fixed-point scales. One observation has a weight of at most 16 and a distance of at most 8
/// voxels, so it adds under 2^30 to any sum: 63 bits last nine years at 30 Hz.
constexpr float kWeightScale = 1024;
constexpr float kDistanceScale = 1024;
constexpr float kMaxWeight = 16;
constexpr float kMaxDistanceVoxels = 8;

// A layer's cell lists its sums, the first being `weight`, and covers 2^kSideBits points a side.

/// The paper's m and m·ζ, and the second moment that gives a point its own scatter.
struct Moments {
  static constexpr int kSideBits = 0;

  std::int64_t weight;    ///< Σ w, in 1/kWeightScale.
  std::int64_t distance;  ///< Σ w·d, in 1/(kWeightScale · kDistanceScale) voxels.
  std::int64_t square;    ///< Σ w·d², in 1/(kWeightScale · kDistanceScale) voxels².

  static constexpr std::array<std::int64_t Moments::*, 3> sums() {
    return {&Moments::weight, &Moments::distance, &Moments::square};
  }
};

/// Weighted sums of the colour seen at a pseudo-point near the surface.
struct ColorSums {
  static constexpr int kSideBits = 0;

  std::int64_t weight, red, green, blue;

  static constexpr std::array<std::int64_t ColorSums::*, 4> sums() {
    return {&ColorSums::weight, &ColorSums::red, &ColorSums::green, &ColorSums::blue};
  }
};

/// Free space is recorded in cells of 2 × 2 × 2 grid points, which have a grid and blocks of their
/// own: cell c holds the points 2c and 2c + 1, and block b the point blocks 2b and 2b + 1.
constexpr int kFreeCellSide = 2;
constexpr int kFreeBlockBits = kBlockBits + 1;
constexpr int kFreeBlockSide = 1 << kFreeBlockBits;
constexpr float kCrossingScale = 8;

/// The weight of the frames that saw right through a cell.
struct Crossings {
  static constexpr int kSideBits = kFreeBlockBits - kBlockBits;

  std::int64_t weight;  ///< In 1/kCrossingScale.

  static constexpr std::array<std::int64_t Crossings::*, 1> sums() { return {&Crossings::weight}; }
};

/// One observation of a pseudo-point in fixed point. A weight of zero means "not observed".
struct Observation {
  std::int32_t weight;
  std::int32_t distance;
};

GPBLOX_PORTABLE Observation quantize(float weight, float distance_voxels) {
  const float w = std::floor(min(weight, kMaxWeight) * kWeightScale + 0.5F);
  const float d = std::floor(distance_voxels * kDistanceScale + 0.5F);
  return {static_cast<std::int32_t>(w), static_cast<std::int32_t>(d)};
}

GPBLOX_PORTABLE Moments moments_of(Observation seen) {
  const std::int64_t weighted = std::int64_t{seen.weight} * seen.distance;
  return {seen.weight, weighted,
          weighted * seen.distance / static_cast<std::int64_t>(kDistanceScale)};
}

struct BlockMask {
  Int3 key;
  Mask mask;
};

/// Values at a set of grid points. `cells` holds one value per set bit, block by block.
template <class Cell>
struct BlockList {
  using CellType = Cell;

  std::vector<BlockMask> blocks;
  std::vector<Cell> cells;
};

/// A class; 0 is "unlabelled".
using Label = std::uint16_t;

/// The layers of a map, each as an `Of<Cell>`. This is the one place that lists them: adding,
/// saving, paging, forgetting, digests and teams all walk this table.
template <template <class> class Of>
struct LayerTable {
  Of<Moments> geometry;
  Of<ColorSums> color;
  Of<Crossings> free_space;
  std::map<Label, Of<Moments>> classes;
};

/// Calls `visit` with the same layer of every table, for all layers but the classes. Files keep
/// the layers in this order.
template <class Visit, class... Tables>
void for_each_fixed_layer(Visit visit, Tables&... tables) {
  visit(tables.geometry...);
  visit(tables.color...);
  visit(tables.free_space...);
}

/// Calls `visit` with each layer of `from` and its like in `to`, which gains the classes it lacks.
template <class From, class To, class Visit>
void zip_layers(From& from, To& to, Visit visit) {
  for_each_fixed_layer(visit, from, to);
  for (auto& [label, layer] : from.classes) visit(layer, to.classes[label]);
}

template <class Table, class Visit>
void for_each_layer(Table& table, Visit visit) {
  for_each_fixed_layer(visit, table);
  for (auto& [label, layer] : table.classes) visit(layer);
}

template <class Layer>
using CellOf = typename std::decay_t<Layer>::CellType;

/// The paper's mini-batch, from one frame or summed over many.
using Statistics = LayerTable<BlockList>;

inline bool is_empty(const Statistics& statistics) {
  bool empty = true;
  for_each_layer(statistics, [&](const auto& list) { empty = empty && list.blocks.empty(); });
  return empty;
}

inline void drop_empty_classes(Statistics& statistics) {
  for (auto at = statistics.classes.begin(); at != statistics.classes.end();) {
    at = at->second.blocks.empty() ? statistics.classes.erase(at) : std::next(at);
  }
}

}  // namespace gpblox::kernels
