// Reading the batches that an executor samples.
#pragma once

#include <hwy/targets.h>

#include <map>

#include "host/layers/codec.hpp"
#include "host/layers/layers.hpp"
#include "tests/conformance/executors.hpp"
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

template <class Job>
kernels::ReturnTally observe(host::Executor& executor, const Job& job, kernels::Statistics& out) {
  kernels::Sight sight;
  return executor.observe(kernels::FrameJob<Job>{job, job, false}, out, sight);
}

inline std::string digest_of(const kernels::Statistics& s) {
  host::Digest digest;
  digest.add(host::sorted(s));
  return digest.hex();
}

/// Switches this process to the CPU code without SIMD.
inline std::unique_ptr<host::Executor> plainest_executor() {
  hwy::SetSupportedTargetsForTest(HWY_STATIC_TARGET);
  hwy::GetChosenTarget().DeInit();
  return host::make_cpu_executor({{kMatern, kExtent}});
}

}  // namespace gpblox::test
