// Reading the batches that a back end samples.
#pragma once

#include <hwy/targets.h>

#include <map>

#include "host/codec.hpp"
#include "host/sums.hpp"
#include "kernels/cpu/backend.hpp"
#include "tests/kernels/backends.hpp"
#include "tests/support/leaves.hpp"

namespace gpblox::test {

constexpr double kVoxelM = 0.05;

inline Eigen::Vector3d metres(kernels::Int3 point) {
  return Eigen::Vector3d(point.x, point.y, point.z) * kVoxelM;
}

template <class Cell>
std::map<kernels::Int3, Cell> by_point(const kernels::BlockList<Cell>& list) {
  std::map<kernels::Int3, Cell> cells;
  auto next = list.cells.begin();
  for (const kernels::BlockMask& block : list.blocks) {
    EXPECT_NE(block.mask, 0U);
    kernels::for_each_bit(block.mask, [&](int bit) {
      EXPECT_TRUE(cells.emplace(first_point(block.key) + kernels::offset_of(bit), *next++).second);
    });
  }
  EXPECT_EQ(next, list.cells.end());
  return cells;
}

inline double mean_m(const kernels::Moments& sums) {
  return static_cast<double>(sums.distance) / static_cast<double>(sums.weight) /
         kernels::kDistanceScale * kVoxelM;
}

inline std::string digest_of(const kernels::Statistics& s) {
  host::Digest digest;
  digest.add(host::sorted(s));
  return digest.hex();
}

/// Switches this process to the CPU code without SIMD.
inline std::unique_ptr<kernels::Backend> plainest_backend() {
  hwy::SetSupportedTargetsForTest(HWY_STATIC_TARGET);
  hwy::GetChosenTarget().DeInit();
  return kernels::cpu::make_backend({kMatern, kExtent});
}

}  // namespace gpblox::test
