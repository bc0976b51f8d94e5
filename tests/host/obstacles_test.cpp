#include <gtest/gtest.h>

#include "host/obstacles/codec.hpp"
#include "host/obstacles/layer.hpp"
#include "host/obstacles/nearest.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

using host::Obstacle;
using host::ObstacleBlock;

Obstacle random_obstacle(Random& random) {
  Obstacle obstacle{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    obstacle.extent.low[axis] = static_cast<std::uint8_t>(random.integer(0, 255));
    obstacle.extent.high[axis] =
        static_cast<std::uint8_t>(random.integer(obstacle.extent.low[axis], 255));
  }
  if (random.chance(0.5)) {
    const Eigen::Vector3i normal = (127 * random.direction()).cast<int>();
    for (std::size_t axis = 0; axis < 3; ++axis)
      obstacle.facet.direction[axis] = static_cast<std::int8_t>(normal[static_cast<int>(axis)]);
    obstacle.facet.shift = static_cast<std::int8_t>(random.integer(-80, 80));
  }
  obstacle.time = random.integer(0, 9);
  obstacle.needed = 3;
  obstacle.passes = random.chance(0.2) ? 5 : 0;
  return obstacle;
}

std::vector<ObstacleBlock> random_blocks(Random& random, int count, int reach) {
  std::vector<ObstacleBlock> blocks(static_cast<std::size_t>(count));
  for (ObstacleBlock& block : blocks) {
    block.key = {random.integer(-reach, reach), random.integer(-reach, reach),
                 random.integer(-3, 3)};
    block.tally.add(random.bits(), random.integer(1, 3));
    block.mark(static_cast<host::Mark::Kind>(random.integer(0, 4)), random.integer(0, 3),
               random.bits());
    for (int i = random.integer(0, 20); i > 0; --i)
      block.present |= kernels::only(random.integer(0, 63));
    for (int i = kernels::count_bits(block.present); i > 0; --i)
      block.cells.push_back(random_obstacle(random));
  }
  return blocks;
}

host::ObstacleLayer layer_of(const std::vector<ObstacleBlock>& blocks) {
  host::ObstacleLayer layer;
  layer.take_in(blocks, &ObstacleBlock::join);
  return layer;
}

std::vector<ObstacleBlock> blocks_of(const host::ObstacleLayer& layer) {
  std::vector<ObstacleBlock> blocks;
  layer.tree().for_each([](kernels::Int3, int) { return true; },
                        [&](const host::Chunk& chunk) {
                          kernels::for_each_bit(chunk.used(), [&](int bit) {
                            chunk.read(bit, blocks.emplace_back());
                          });
                        });
  return blocks;
}

std::string bytes_of(const std::vector<ObstacleBlock>& blocks) {
  host::ByteWriter out;
  host::encode(blocks, out);
  return out.bytes();
}

TEST(NearestObstacle, EqualsASearchOfEveryObstacle) {
  Random random(1);
  for (const int reach : {2, 30, 3000}) {
    const host::ObstacleLayer layer = layer_of(random_blocks(random, 100, reach));
    const std::vector<ObstacleBlock> blocks = blocks_of(layer);
    for (int i = 0; i < 100; ++i) {
      const kernels::Double3 at{random.real(-5, 5) * reach, random.real(-5, 5) * reach,
                                random.real(-20, 20)};
      float best = HUGE_VALF;
      for (ObstacleBlock block : blocks) {
        kernels::for_each_bit(block.live(), [&](int bit) {
          const kernels::Int3 point = first_point(block.key) + kernels::offset_of(bit);
          const kernels::Float3 offset =
              bearing_of(block.at(bit), (at - point.cast<double>()).cast<float>()).offset;
          best = std::min(best, std::sqrt(dot(offset, offset)));
        });
      }
      const kernels::Float3 found = nearest_obstacle(layer.tree(), at).value().bearing.offset;
      ASSERT_NEAR(std::sqrt(dot(found, found)), best, 0.03 + 1e-5 * best);
    }
  }
}

TEST(NearestObstacle, IsTheSameForABundleAsForEachPosition) {
  Random random(3);
  const host::ObstacleLayer layer = layer_of(random_blocks(random, 400, 12));
  std::vector<kernels::Double3> positions{{}};
  for (int i = 0; i < 3000; ++i) {
    const Eigen::Vector3d step = random.vector(-1, 1) * (random.chance(0.05) ? 20 : 1);
    positions.push_back(positions.back() * 0.99 + kernels::Double3{step.x(), step.y(), step.z()});
  }
  std::vector<std::optional<host::NearestObstacle>> found(positions.size());
  nearest_obstacles(layer.tree(), positions, found.data());
  for (std::size_t i = 0; i < positions.size(); ++i)
    ASSERT_EQ(found[i].value().bearing.offset,
              nearest_obstacle(layer.tree(), positions[i]).value().bearing.offset);
}

TEST(NearestObstacle, LiesWithinTheBoundsThatASearchPrunesBy) {
  Random random(4);
  for (int trial = 0; trial < 300; ++trial) {
    ObstacleBlock block;
    block.present = kernels::only(random.integer(0, 63));
    block.cells = {random_obstacle(random)};
    block.cells[0].passes = 0;
    const host::ObstacleLayer layer = layer_of({block});
    const std::shared_ptr<const host::Chunk> chunk = layer.tree().top()->chunks[0].open();
    const auto bound = [&](int row) {
      using kernels::ChunkImage;
      return static_cast<double>(chunk->image().bounds()[row]) / ChunkImage::kBoundSteps -
             ChunkImage::kBoundMargin - 0.5;
    };
    for (int i = 0; i < 50; ++i) {
      const kernels::Double3 at{random.real(-3, 6), random.real(-3, 6), random.real(-3, 6)};
      const kernels::Double3 nearest =
          at - nearest_obstacle(layer.tree(), at).value().bearing.offset.cast<double>();
      for (int axis = 0; axis < 3; ++axis) {
        ASSERT_GE(nearest[axis], bound(axis) - 0.02);  // Pieces are kept to 1/64.
        ASSERT_LE(nearest[axis], bound(3 + axis) + 0.02);
      }
    }
  }
}

TEST(ObstacleLayer, JoinsAlikeInAnyOrderAndSurvivesItsCodec) {
  Random random(2);
  std::vector<ObstacleBlock> blocks = random_blocks(random, 300, 2);
  const std::string expected = bytes_of(blocks_of(layer_of(blocks)));
  random.shuffle(blocks);
  const std::string sent = bytes_of(blocks);
  host::ByteReader in(sent);
  EXPECT_EQ(bytes_of(blocks_of(layer_of(host::decode_obstacles(in, 3)))), expected);
}

}  // namespace
}  // namespace gpblox::test
