#include <gtest/gtest.h>

#include <map>

#include "host/exec/cpu/marching_cubes.hpp"
#include "tests/support/random.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using Triangles = std::vector<std::array<std::uint32_t, 3>>;

/// Each edge is walked once in each direction: closed, manifold and consistently wound.
bool is_watertight(const Triangles& triangles) {
  std::map<std::pair<std::uint32_t, std::uint32_t>, int> walks;
  for (const auto& corners : triangles) {
    for (std::size_t i = 0; i < 3; ++i) ++walks[{corners[i], corners[(i + 1) % 3]}];
  }
  return !walks.empty() && std::all_of(walks.begin(), walks.end(), [&](const auto& walk) {
    return walk.second == 1 && walks.count({walk.first.second, walk.first.first}) == 1;
  });
}

TEST(MarchingCubes, RandomFieldsGiveClosedSurfaces) {
  Random random(1);
  host::Lattice lattice;
  lattice.subdivisions = 3;
  kernels::for_each_in_box(kernels::splat(-1), kernels::splat(0), [&](kernels::Int3 block) {
    lattice.index.insert(block);
    lattice.bricks.push_back({block});
    for_each_in_box(block * 12, block * 12 + kernels::splat(11), [&](kernels::Int3 at) {
      const bool rim = std::min({at.x, at.y, at.z}) == -12 || std::max({at.x, at.y, at.z}) == 11;
      lattice.values.push_back(rim ? 1 : random.real_f(-1, 1));
    });
  });
  EXPECT_TRUE(is_watertight(march_cubes(lattice).triangles));
}

TEST(Mesh, ABallSeenFromAllSidesIsWatertight) {
  for (const int max_leaf_points : {60, 200}) {
    Config config;
    config.max_leaf_points = max_leaf_points;
    const Mapper mapper = map_of(ball_frames(), config);
    for (const int subdivisions : {1, 2, 3}) {
      const Mesh mesh = mapper.mesh({subdivisions});
      EXPECT_TRUE(is_watertight(mesh.triangles));
      EXPECT_EQ(mesh.vertices.size(), mesh.triangles.size() / 2 + 2);  // Euler: one sphere.
      double volume = 0;  // Positive only if the winding is outward.
      for (const auto& [a, b, c] : mesh.triangles) {
        const auto& v = mesh.vertices;
        volume += v[a].position_m.dot(v[b].position_m.cross(v[c].position_m)) / 6;
      }
      EXPECT_NEAR(volume / (4 * M_PI * std::pow(kBallRadiusM, 3) / 3), 1, 0.02);
    }
  }
}

TEST(Mesh, VerticesCarryNormalAndColour) {
  const Mesh mesh = map_of(ball_frames()).mesh();
  ASSERT_FALSE(mesh.vertices.empty());
  for (const Vertex& vertex : mesh.vertices) {
    ASSERT_GT(vertex.normal.cast<double>().dot(vertex.position_m.normalized()), 0.98);
    ASSERT_EQ(std::tie(vertex.color.red, vertex.color.green, vertex.color.blue),
              std::tie(kBallColor.red, kBallColor.green, kBallColor.blue));
  }
}

TEST(Mesh, OfTheRoomLiesOnItsSurfacesAndIsCutByVariance) {
  Config config;
  config.variance = Variance::kPosterior;
  const apps::Scene room = apps::demo_room();
  const Mapper mapper = map_of(room_frames(9), config);
  const auto mean_error_m = [&](const Mesh& mesh) {
    double sum = 0;
    for (const Vertex& vertex : mesh.vertices) sum += std::abs(room.distance(vertex.position_m));
    return sum / static_cast<double>(mesh.vertices.size());
  };
  const Mesh cut = mapper.mesh({1, 0.3});
  const Mesh whole = mapper.mesh({1, 100});
  EXPECT_LT(mean_error_m(cut), 0.004);
  EXPECT_LT(mean_error_m(cut), mean_error_m(whole));
  for (const Vertex& vertex : cut.vertices) ASSERT_LE(std::sqrt(vertex.variance_m2), 0.01501);
  EXPECT_THROW(mapper.mesh({0}), InputError);
  EXPECT_TRUE(Mapper().mesh().vertices.empty());
}

}  // namespace
}  // namespace gpblox::test
