#include "host/obstacles/shadows.hpp"

#include "host/obstacles/nearest.hpp"

namespace gpblox::host {

using kernels::PointSet;

namespace {

/// Nothing is taken to be deeper than so many voxels.
constexpr int kDeepest = 128;

/// The half-width of a voxel's shadow is kept to this. Near a sensor it would grow without bound.
constexpr int kWidest = 3;

/// The face of a solid that was always there has a neighbour that was never seen.
bool is_in_the_open(VoxelReader& voxels, Int3 point, bool planar) {
  for (int axis = 0; axis < (planar ? 2 : 3); ++axis) {
    if (voxels.at(point - kernels::unit(axis)).seen == 0 ||
        voxels.at(point + kernels::unit(axis)).seen == 0)
      return false;
  }
  return true;
}

/// Those live obstacles of a block that a ray has passed through since they were last hit.
Mask doubted(VoxelReader& voxels, Int3 block, Mask among) {
  Mask found = 0;
  kernels::for_each_bit(among, [&](int bit) {
    const Obstacle* obstacle = voxels.obstacle(first_point(block) + kernels::offset_of(bit));
    found |= static_cast<Mask>(obstacle->passes != 0) << bit;
  });
  return found;
}

/// A lidar's rings leave gaps between the voxels that it hits, so its shadows are wider.
int least_half_width(const kernels::Lens& lens) { return lens.spherical && !lens.planar ? 2 : 1; }

/// Follows a ray that ends at a voxel on to where the space that was seen ends, or until
/// `stops(point, half_width)`. It errs on the wide side, and the frame frees again what it sees.
template <class Stops>
void follow(VoxelReader& voxels, Int3 from, Float3 ray, int least, PointSet& shadow, Stops stops) {
  const float range = std::max(length_of(ray), 1.0F);
  int unseen = 0;
  for (int depth = 1, next = 1; depth <= kDeepest; ++depth) {
    const float growth = static_cast<float>(depth) / range;
    const Int3 point = from + nearest_point(ray * growth);
    const Chunk::Masks here = voxels.at(point);
    unseen = here.seen != 0 ? 0 : unseen + (here.live != 0 ? 2 : 1);
    if (unseen >= 2) return;
    if (unseen > 0 || depth < next) continue;
    const int half = std::clamp(static_cast<int>(0.6F * growth + 1.4F), least, kWidest);
    if (stops(point, half)) return;
    next = depth + half + 1;
    const Int3 low = point - kernels::splat(half);
    for_each_in_box(block_of(low), block_of(point + kernels::splat(half)), [&](Int3 block) {
      shadow.insert(block, cube(low - first_point(block), 2 * half + 1));
    });
  }
}

}  // namespace

PointSet shadows_cast(const ObstacleTree& tree, const kernels::Sight& sight) {
  const kernels::RangeImage image = sight.image();
  const kernels::Lens& lens = image.lens;
  VoxelReader voxels(tree);
  PointSet shadow;
  const kernels::Extent* extents = sight.hits.cells.data();
  for (const kernels::BlockMask& block : sight.hits.blocks) {
    const Chunk::Masks known = voxels.block(block.key);
    const Mask in_seen = block.mask & known.seen;
    const Mask fresh = (in_seen & ~known.live) | doubted(voxels, block.key, in_seen & known.live);
    kernels::for_each_bit(fresh, [&](int bit) {
      const Int3 point = first_point(block.key) + kernels::offset_of(bit);
      const Float3 offset =
          lens.offset_to(point) + extents[kernels::rank(block.mask, bit)].centre();
      if (is_in_the_open(voxels, point, lens.planar) && is_broad(image, offset))
        follow(voxels, point, offset, least_half_width(lens), shadow,
               [](Int3 /*point*/, int /*half*/) { return false; });
    });
    extents += kernels::count_bits(block.mask);
  }
  return shadow;
}

PointSet shadows_lifted(const ObstacleTree& tree, const kernels::RangeImage& image,
                        kernels::Span<const kernels::BlockMask> gone) {
  VoxelReader voxels(tree);
  PointSet shadow;
  const auto is_near_another = [&](Int3 point, int half) {
    return nearest_obstacle(tree, point.cast<double>(), static_cast<float>(half) + 1.5F)
        .has_value();
  };
  for (const kernels::BlockMask& block : gone) {
    kernels::for_each_bit(block.mask & voxels.block(block.key).seen, [&](int bit) {
      const Int3 point = first_point(block.key) + kernels::offset_of(bit);
      follow(voxels, point, image.lens.offset_to(point), least_half_width(image.lens), shadow,
             is_near_another);
    });
  }
  return shadow;
}

void add_shadows_on_other(const ObstacleTree& own, const ObstacleTree& other,
                          kernels::Span<const kernels::BlockMask> surprises, bool planar,
                          PointSet& shadow) {
  VoxelReader ours(own);
  VoxelReader theirs(other);
  PointSet behind;
  const auto is_seen = [&](Int3 point, int /*half*/) { return ours.at(point).seen != 0; };
  for (const kernels::BlockMask& block : surprises) {
    kernels::for_each_bit(block.mask, [&](int bit) {
      const Int3 point = first_point(block.key) + kernels::offset_of(bit);
      const Obstacle* obstacle = ours.obstacle(point);
      if (obstacle == nullptr || obstacle->spans.axes() < (planar ? 1 : 2) ||
          !is_in_the_open(theirs, point, planar))
        return;
      // Nobody knows where the sensor was, but it was on the side that it saw free.
      Int3 away{};
      for_each_in_box(kernels::splat(-2), kernels::splat(2), [&](Int3 step) {
        if (is_seen(point + step, 0)) away = away - step;
      });
      constexpr float kParallel = 1e3F;
      if (away != Int3{})
        follow(theirs, point, away.cast<float>() * kParallel, planar ? 1 : 2, behind, is_seen);
    });
  }
  for (const kernels::BlockMask& block : behind.blocks())
    shadow.insert(block.key, block.mask & ~ours.block(block.key).seen);
}

}  // namespace gpblox::host
