#include <gtest/gtest.h>

#include <map>
#include <set>

#include "kernels/point_set.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

using kernels::Int3;

TEST(Grid, CubeMasksHoldJustThePointsInside) {
  for_each_in_box(kernels::splat(-7), kernels::splat(5), [](Int3 low) {
    for (const int side : {1, 2, 6}) {
      kernels::Mask expected = 0;
      for_each_in_box(low, low + kernels::splat(side - 1), [&](Int3 point) {
        if (block_of(point) == Int3{}) expected |= kernels::only(bit_of(point));
      });
      ASSERT_EQ(cube(low, side), expected);
    }
  });
}

TEST(Grid, DilationAddsTheNeighboursOfEveryPoint) {
  Random random(1);
  kernels::PointSet set;
  std::set<Int3> expected;
  for (int i = 0; i < 300; ++i) {
    const Int3 point{random.integer(-20, 20), random.integer(-20, 20), random.integer(-20, 20)};
    set.insert(block_of(point), kernels::only(bit_of(point)));
    for_each_in_box(point - kernels::splat(1), point + kernels::splat(1),
                    [&](Int3 near) { expected.insert(near); });
  }
  set.dilate();
  std::set<Int3> found;
  for (const kernels::BlockMask& block : set.blocks()) {
    kernels::for_each_bit(block.mask, [&](int bit) {
      found.insert(first_point(block.key) + kernels::offset_of(bit));
    });
  }
  EXPECT_EQ(found, expected);
}

TEST(Statistics, TheLargestObservationLastsNineYearsAtThirtyHertz) {
  const auto most = moments_of(kernels::quantize(1e9F, kernels::kMaxDistanceVoxels));
  const std::int64_t frames = std::int64_t{9} * 365 * 86400 * 30;
  for (const auto sum : kernels::Moments::sums()) EXPECT_LT(most.*sum, INT64_MAX / frames);
}

TEST(GridIndex, MatchesAMapAsKeysComeAndGo) {
  Random random(7);
  kernels::GridIndex index;
  std::map<kernels::Int3, std::uint32_t> expected;
  std::size_t most = 0;
  for (int step = 0; step < 20'000; ++step) {
    const kernels::Int3 key{random.integer(-4, 4), random.integer(-4, 4), random.integer(0, 2)};
    const auto found = expected.find(key);
    ASSERT_EQ(index.find(key), found == expected.end() ? index.kAbsent : found->second);
    if (found != expected.end()) {
      index.erase(key);
      expected.erase(found);
      continue;
    }
    const std::uint32_t number = index.insert(key);
    for (const auto& [other, its] : expected) ASSERT_NE(its, number);
    expected[key] = number;
    ASSERT_LT(number, most = std::max(most, expected.size()));
  }
}

}  // namespace
}  // namespace gpblox::test
