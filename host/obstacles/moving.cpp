#include "host/obstacles/moving.hpp"

namespace gpblox::host {
namespace {

using kernels::Double3;
using kernels::Motion;
using kernels::only;

/// A box is moved as points that are at most this far apart.
constexpr float kSpacing = 0.34F;

std::array<std::int8_t, 3> in_facet_steps(Float3 direction) {
  const Int3 steps = nearest_point(direction * Facet::kSteps);
  return {static_cast<std::int8_t>(steps.x), static_cast<std::int8_t>(steps.y),
          static_cast<std::int8_t>(steps.z)};
}

/// With its directions turned, and its box and its facet's shift still to be set.
Obstacle turned(Obstacle cell, const Motion& motion) {
  cell.facet.direction = in_facet_steps(motion.turned(cell.facet.normal()));
  cell.arrival.direction = in_facet_steps(motion.turned(Facet{cell.arrival.direction, 0}.normal()));
  cell.aspect.point_along(motion.turned(cell.aspect.ray()));
  // A thing runs along a new axis only as far as along each old one that has a part in that.
  kernels::Spans spans;
  for (int axis = 0; axis < 3; ++axis) {
    int code = 3;
    for (int old = 0; old < 3; ++old) {
      if (std::abs(motion.turned(kernels::unit(old).cast<double>())[axis]) > 0.3)
        code = std::min(code, cell.spans.code(old));
    }
    spans.raise(axis, code);
  }
  cell.spans = spans;
  cell.is_recounted = 0;
  return cell;
}

class ChunkMover {
 public:
  ChunkMover(const Motion& motion, Int3 chunk)
      : motion_(motion),
        chunk_(chunk),
        blocks_(kernels::kBlockPoints),
        planes_(blocks_.size() * blocks_.size()) {
    for (std::size_t i = 0; i < blocks_.size(); ++i)
      blocks_[i].key = first_point(chunk) + kernels::offset_of(static_cast<int>(i));
  }

  void move_obstacle(const Obstacle& old, Int3 point) {
    const Obstacle cell = turned(old, motion_);
    const Double3 centre = point.cast<double>() + old.extent.centre().cast<double>();
    const Float3 normal = old.facet.normal();
    const Double3 plane = motion_.moved(
        centre + (normal * (static_cast<float>(old.facet.shift) / Facet::kSteps)).cast<double>());
    // The middles of its first and last steps.
    const Float3 half =
        old.extent.half_size() - kernels::splat(1).cast<float>() * (0.5F / kernels::Extent::kSteps);
    const Int3 last = (half * (2 / kSpacing) + Float3{0.99F, 0.99F, 0.99F}).cast<int>();
    for_each_in_box(Int3{}, last, [&](Int3 step) {
      const auto along = [&](int axis) {
        return last[axis] == 0
                   ? 0
                   : half[axis] *
                         (2 * static_cast<float>(step[axis]) / static_cast<float>(last[axis]) - 1);
      };
      add_return(motion_.moved(centre + Double3{along(0), along(1), along(2)}), cell, plane);
    });
  }

  void move_space(VoxelReader& voxels, bool is_planar) {
    // Of a voxel along the old axes, and just short of the next for one that has not turned.
    const auto half = [](Double3 axis) {
      return 0.499 * (std::abs(axis.x) + std::abs(axis.y) + std::abs(axis.z));
    };
    const Double3 reach{half(motion_.x_axis), half(motion_.y_axis), half(motion_.z_axis)};
    for (ObstacleBlock& block : blocks_) {
      Mask seen = 0;
      for (int bit = 0; bit < kernels::kBlockPoints; ++bit) {
        const Int3 point = first_point(block.key) + kernels::offset_of(bit);
        const Double3 source = motion_.source_of(point.cast<double>());
        if ((is_planar && point.z != 0) || voxels.at(nearest_point(source)).seen == 0) continue;
        bool is_known = true, is_hidden = false;
        for_each_in_box(nearest_point(source - reach), nearest_point(source + reach),
                        [&](Int3 corner) {
                          const Chunk::Masks masks = voxels.at(corner);
                          is_known &= masks.seen != 0;
                          is_hidden |= masks.hidden != 0;
                        });
        seen |= is_known ? only(bit) : 0;
        block.hidden |= is_known && is_hidden ? only(bit) : 0;
      }
      block.tally.add(seen, 1);
    }
  }

  std::vector<ObstacleBlock> finish() {
    for (ObstacleBlock& block : blocks_) {
      kernels::for_each_bit(block.present, [&](int bit) {
        Obstacle& cell = block.at(bit);
        const Int3 point = first_point(block.key) + kernels::offset_of(bit);
        const Float3 offset =
            (plane_at(point) - point.cast<double>()).cast<float>() - cell.extent.centre();
        const float shift = dot(cell.facet.normal(), offset);
        cell.facet.shift =
            static_cast<std::int8_t>(std::lround(std::clamp(shift, -1.0F, 1.0F) * Facet::kSteps));
        if (std::abs(shift) > kernels::kMostAgreement) cell.facet = {};
      });
    }
    blocks_.erase(
        std::remove_if(blocks_.begin(), blocks_.end(), std::mem_fn(&ObstacleBlock::is_empty)),
        blocks_.end());
    return std::move(blocks_);
  }

 private:
  Double3& plane_at(Int3 point) {
    return planes_[kernels::index_of(bit_of(point), bit_of(block_of(point)),
                                     kernels::kBlockPoints)];
  }

  /// Of the cells that fall into one voxel, the one that was hit last gives all but the box.
  void add_return(Double3 position, const Obstacle& cell, Double3 plane) {
    const Int3 point = nearest_point(position);
    if (block_of(block_of(point)) != chunk_) return;
    const Int3 steps = kernels::in_steps((position - point.cast<double>()).cast<float>());
    const auto byte = [&](int axis) {
      return static_cast<std::uint8_t>(std::clamp(steps[axis], 0, 255));
    };
    kernels::Extent extent{{byte(0), byte(1), byte(2)}, {byte(0), byte(1), byte(2)}};
    ObstacleBlock& block = blocks_[static_cast<std::size_t>(bit_of(block_of(point)))];
    const bool is_first = block.find(bit_of(point)) == nullptr;
    block.hold(block.present | only(bit_of(point)));
    Obstacle& own = block.at(bit_of(point));
    // A plane must not press a thing of its own flat.
    const bool has_plane =
        cell.facet.exists() &&
        (is_first || (own.facet.exists() && dot(own.facet.normal(), cell.facet.normal()) > 0.8F));
    const std::uint8_t variance = is_first ? 0 : own.variance.step;
    if (!is_first) extent.extend(own.extent);
    if (is_first || cell.time > own.time) {
      own = cell;
      plane_at(point) = plane;
    }
    own.extent = extent;
    own.variance.step = std::max(variance, cell.variance.step);
    if (!has_plane) own.facet = {};
  }

  const Motion& motion_;
  Int3 chunk_;
  std::vector<ObstacleBlock> blocks_;
  std::vector<Double3> planes_;  ///< By block and voxel, a point on the facet.
};

}  // namespace

std::vector<ObstacleBlock> moved_obstacles(const ObstacleTree& tree, const Motion& motion,
                                           Int3 chunk, bool is_planar) {
  ChunkMover mover(motion, chunk);
  const Int3 first = chunk * kChunkSide;
  const kernels::Box source =
      motion.inverse().image_of({first, first + kernels::splat(kChunkSide - 1)});
  VoxelReader voxels(tree);
  bool is_any_seen = false;
  for_each_in_box(block_of(source.low), block_of(source.high), [&](Int3 block) {
    is_any_seen |= voxels.block(block).seen != 0;
    kernels::for_each_bit(voxels.block(block).live, [&](int bit) {
      const Int3 point = first_point(block) + kernels::offset_of(bit);
      const Int3 inside =
          nearest_point(motion.moved(point.cast<double>())) - first + kernels::splat(2);
      if (std::min({inside.x, inside.y, inside.z}) >= 0 &&
          std::max({inside.x, inside.y, inside.z}) < kChunkSide + 4)
        mover.move_obstacle(*voxels.obstacle(point), point);
    });
  });
  if (is_any_seen) mover.move_space(voxels, is_planar);
  return mover.finish();
}

}  // namespace gpblox::host
