#pragma once

#include <map>

#include "kernels/statistics.hpp"

namespace gpblox::host {

/// Regions are cubes of 2^kRegionBits voxels: the unit in which a map is saved and paged out.
constexpr int kRegionBits = 5;
constexpr int kRegionSide = 1 << kRegionBits;

using Regions = std::map<kernels::Int3, kernels::Statistics>;

template <class Cell>
kernels::Int3 region_of(kernels::Int3 block) {
  constexpr bool kIsFreeSpace = std::is_same_v<Cell, kernels::Crossings>;
  return block >> (kRegionBits - (kIsFreeSpace ? kernels::kFreeBlockBits : kernels::kBlockBits));
}

}  // namespace gpblox::host
