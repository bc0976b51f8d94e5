#include "host/gp/octree.hpp"

#include <gtest/gtest.h>

#include <map>
#include <set>

#include "tests/support/statistics.hpp"

namespace gpblox::test {
namespace {

using kernels::Int3;
using kernels::splat;

/// A tree over points that come and go.
struct Tree {
  explicit Tree(const host::TreeShape& shape) : octree(shape, training) {}

  const host::Octree::Changes& toggle(const std::vector<Int3>& toggled) {
    kernels::BlockList<kernels::Moments> list;
    for (const Int3 point : toggled) {
      const bool added = points.insert(point).second;
      if (!added) points.erase(point);
      add_observation(list, point, added ? 1 : -1, 0);
    }
    store.add(list);
    training.note_sums();
    return octree.refresh(training.refresh());
  }

  std::set<Int3> points;
  host::Store<kernels::Moments> store;
  host::Store<kernels::Crossings> free_space;
  host::TrainingSet training{kObservations, store, free_space};
  host::Octree octree;
};

std::set<Int3> points_of(const host::Leaf& leaf) {
  std::vector<kernels::TrainingPoint> gathered(static_cast<std::size_t>(leaf.size));
  leaf.gather(gathered.data());
  std::set<Int3> points;
  for (const auto& point : gathered) points.insert(leaf.corner + point.position());
  return points;
}

std::set<Int3> within(const std::set<Int3>& points, Int3 corner, int side, double radius) {
  std::set<Int3> inside;
  for (const Int3 point : points) {
    const auto offset = (point - corner).cast<double>() - splat(side - 1).cast<double>() * 0.5;
    if (std::max({std::abs(offset.x), std::abs(offset.y), std::abs(offset.z)}) <= radius) {
      inside.insert(point);
    }
  }
  return inside;
}

/// Walks down from the root as the paper defines the tree, counting points one by one.
void expect_definition(const Tree& tree, const host::TreeShape& shape, Int3 at) {
  for (int bits = host::kRootBits;; --bits) {
    const int side = 1 << bits;
    const Int3 corner = (at >> bits) * side;
    const double least = (side + 1) / 2.0;
    const auto support =
        within(tree.points, corner, side, std::max(shape.overlap * side / 2, least));
    if (static_cast<int>(support.size()) > shape.max_points && side > host::kMinLeafSide) continue;
    const host::Leaf* leaf = tree.octree.find(at);
    ASSERT_EQ(leaf != nullptr, !within(support, corner, side, least).empty());
    if (leaf == nullptr) return;
    ASSERT_EQ(leaf->corner, corner);
    ASSERT_EQ(leaf->side, side);
    ASSERT_EQ(points_of(*leaf), support);
    return;
  }
}

Int3 random_point(Random& random, int spread) {
  return {random.integer(-spread, spread), random.integer(-spread, spread), random.integer(-2, 3)};
}

TEST(Octree, MatchesItsDefinitionAsPointsComeAndGo) {
  for (const host::TreeShape shape : {host::TreeShape{200, 1.5}, {20, 1.5}, {60, 1.2}, {90, 2.6}}) {
    Random random(shape.max_points);
    Tree tree(shape);
    for (int round = 0; round < 16; ++round) {
      std::vector<Int3> toggled;
      if (round < 10) {
        for (int i = 0; i < 150; ++i) toggled.push_back(random_point(random, 4 + 2 * round));
      } else {
        std::copy_if(tree.points.begin(), tree.points.end(), std::back_inserter(toggled),
                     [&](Int3 /*point*/) { return round == 15 || random.chance(0.4); });
      }
      tree.toggle(toggled);
      for (int i = 0; i < 60; ++i) expect_definition(tree, shape, random_point(random, 26));
    }
    EXPECT_EQ(tree.octree.leaf_count(), 0U);
  }
}

TEST(Octree, ReportsJustTheLeavesWhoseSupportChanged) {
  Random random(1);
  Tree tree({40, 1.5});
  const auto snapshot = [&] {
    std::map<std::pair<Int3, int>, std::set<Int3>> leaves;
    for_each_in_box(splat(-8), splat(8), [&](Int3 half) {
      const host::Leaf* leaf = tree.octree.find(half * 2);
      if (leaf == nullptr || leaves.count({leaf->corner, leaf->side}) != 0) return;
      leaves[{leaf->corner, leaf->side}] = points_of(*leaf);
    });
    return leaves;
  };
  for (int round = 0; round < 20; ++round) {
    auto before = snapshot();
    std::vector<Int3> toggled(round == 0 ? 600 : 3);
    for (Int3& point : toggled) point = random_point(random, 10);
    std::set<std::pair<Int3, int>> reported;
    for (const host::Leaf* leaf : tree.toggle(toggled).changed) {
      reported.insert({leaf->corner, leaf->side});
    }
    const auto after = snapshot();
    EXPECT_EQ(tree.octree.leaf_count(), after.size());
    for (const auto& [place, points] : after) {
      EXPECT_EQ(reported.count(place) != 0, before[place] != points);
    }
  }
}

}  // namespace
}  // namespace gpblox::test
