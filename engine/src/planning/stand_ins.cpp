#include "engine/src/planning/stand_ins.hpp"

#include <tbb/parallel_for.h>

#include "engine/src/mesh/mesher.hpp"
#include "host/obstacles/fused_surface.hpp"
#include "kernels/sight/hit_table.hpp"

namespace gpblox {

using host::Obstacle;
using host::ObstacleBlock;
using kernels::Int3;

namespace {

/// A mesh has nothing thinner than a voxel, so its pieces are taken to reach 10 cm along it.
kernels::Spans spans_across(const Eigen::Vector3f& normal, int dimensions) {
  kernels::Spans spans;
  for (int axis = 0; axis < dimensions; ++axis)
    spans.raise(axis, std::abs(normal[axis]) < 0.3F ? 1 : 0);
  return spans;
}

}  // namespace

std::vector<ObstacleBlock> stand_ins_for(World& world, kernels::Span<const Int3> chunks) {
  const Config& config = world.config();
  kernels::GridIndex index;
  std::vector<ObstacleBlock> blocks;
  const auto block_at = [&](Int3 key) -> ObstacleBlock& {
    const std::uint32_t number = index.insert(key);
    if (number == blocks.size()) blocks.emplace_back().key = key;
    return blocks[number];
  };
  for (const Vertex& vertex : build_mesh(world, {}, chunks).vertices) {
    const Eigen::Vector3d at = vertex.position_m / config.voxel_size_m;
    const kernels::Double3 position{at.x(), at.y(), at.z()};
    const Int3 point = nearest_point(position);
    const Int3 steps = kernels::in_steps((position - point.cast<double>()).cast<float>());
    const auto byte = [&](int axis) {
      return static_cast<std::uint8_t>(std::clamp(steps[axis], 0, 255));
    };
    const kernels::Extent extent{{byte(0), byte(1), byte(2)}, {byte(0), byte(1), byte(2)}};
    ObstacleBlock& block = block_at(block_of(point));
    block.hold(block.present | kernels::only(bit_of(point)));
    Obstacle& obstacle = block.at(bit_of(point));
    if (!obstacle.is_live()) obstacle.extent = extent;
    obstacle.extent.extend(extent);
    obstacle.is_original = 1;
    obstacle.needed = Obstacle::kMostPasses;
    obstacle.spans = spans_across(vertex.normal, config.dimensions);
    obstacle.variance = kernels::CoarseVariance::of(static_cast<float>(
        vertex.variance_m2 / (config.variance_scale * config.voxel_size_m * config.voxel_size_m)));
  }
  for (const Int3 chunk : chunks) {
    for (int bit = 0; bit < kernels::kBlockPoints; ++bit)
      block_at(first_point(chunk) + kernels::offset_of(bit));
  }
  tbb::parallel_for(std::size_t{0}, blocks.size(), [&](std::size_t i) {
    ObstacleBlock& block = blocks[i];
    host::FusedSurface surface(world.layers(), world.obstacles().model(), block.key);
    kernels::Mask free = surface.free_points() & ~block.present;
    if (config.dimensions == 2) free &= block.key.z == 0 ? kernels::slab(2, 0, 1) : 0;
    block.mark(host::Mark::Kind::kInferred, 0, free);
    kernels::for_each_bit(block.present, [&](int bit) {
      fit_facet(surface, block.at(bit), bit, block.at(bit).extent.centre());
    });
  });
  blocks.erase(std::remove_if(blocks.begin(), blocks.end(), std::mem_fn(&ObstacleBlock::is_empty)),
               blocks.end());
  return blocks;
}

}  // namespace gpblox
