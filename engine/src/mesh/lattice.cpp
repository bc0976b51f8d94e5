#include "engine/src/mesh/lattice.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "kernels/point_set.hpp"

namespace gpblox {

using kernels::BlockMask;
using kernels::GridIndex;
using kernels::Int3;
using kernels::kTileSide;
using kernels::Mask;
using kernels::splat;

namespace {

/// Tiles per call to the layer, which bounds the memory in flight.
constexpr std::size_t kTilesPerCall = 1 << 13;

/// The grid points within a step of the data: those of a chunk, and one more layer on its upper
/// sides. Both the nearest grid point of a known position and the one below it are among them.
std::vector<BlockMask> points_near_data(const host::Layer& layer, Int3 chunk) {
  // The chunk's blocks, with one more on each side.
  constexpr int kSide = host::kChunkSide / kernels::kBlockSide + 2;
  constexpr std::size_t kSheet = std::size_t{kSide} * kSide;
  // And a sheet of zeros at each end, so that every block has neighbours.
  using Masks = std::array<Mask, kSheet*(kSide + 2)>;
  const auto place_of = [](Int3 at) {
    return kernels::index_of(at.x, (at.z + 1) * kSide + at.y, kSide);
  };
  std::vector<BlockMask> blocks;
  const kernels::Span<const host::Support::Entry> around = layer.blocks_around(chunk);
  if (around.empty()) return blocks;
  Masks near{};
  for (const auto& [block, first] : around) {
    const Int3 at = block_of(first.cast<int>()) + splat(1);
    if (std::min({at.x, at.y, at.z}) >= 0 && std::max({at.x, at.y, at.z}) < kSide)
      near[place_of(at)] = block->active;
  }
  // What spills over the end of a row lands in the outer layer of a block, which is cut off below.
  GPBLOX_UNROLL
  for (int axis = 0; axis < 3; ++axis) {
    const std::size_t stride = axis == 0 ? 1 : axis == 1 ? kSide : kSheet;
    const Masks old = near;
    for (std::size_t i = kSheet; i < near.size() - kSheet; ++i) {
      near[i] = kernels::dilate(old[i], axis).inside |
                kernels::dilate(old[i - stride], axis).after |
                kernels::dilate(old[i + stride], axis).before;
    }
  }
  blocks.reserve(2 * around.size());
  for_each_in_box(splat(1), splat(kSide - 1), [&](Int3 at) {
    const Mask mask = near[place_of(at)];
    if (mask == 0) return;
    blocks.push_back({first_point(chunk) + at - splat(1),
                      mask & cube(first_point(splat(1) - at), host::kChunkSide + 1)});
  });
  return blocks;
}

std::vector<BlockMask> points_near_data(const host::Layer& layer,
                                        kernels::Span<const Int3> chunks) {
  std::vector<std::vector<BlockMask>> parts(chunks.size());
  tbb::parallel_for(std::size_t{0}, chunks.size(),
                    [&](std::size_t i) { parts[i] = points_near_data(layer, chunks[i]); });
  kernels::PointSet wanted;
  for (const std::vector<BlockMask>& part : parts) {
    for (const auto& [key, mask] : part) wanted.insert(key, mask);
  }
  std::vector<BlockMask> blocks = wanted.blocks();
  std::sort(blocks.begin(), blocks.end(), [](auto a, auto b) { return a.key < b.key; });
  return blocks;
}

/// Calls `visit(points, leaf, corner, side)` for each cube of a block that lies in one leaf, with
/// the points that are left by then.
template <class Visit>
void for_each_leaf(const host::Layer& layer, BlockMask points, Visit visit) {
  while (points.mask != 0) {
    const Int3 offset = kernels::offset_of(kernels::lowest_bit(points.mask));
    const host::Leaf* leaf = layer.leaf_at(first_point(points.key) + offset);
    const int side = leaf == nullptr ? host::kMinLeafSide : std::min(leaf->side, kTileSide);
    const Int3 corner = side == kTileSide ? Int3{} : (offset >> 1) * 2;
    if (leaf != nullptr) visit(points, *leaf, corner, side);
    points.mask &= ~cube(corner, side);
  }
}

/// Fills bricks from the tiles of the leaves that own their points. A leaf starts half a voxel
/// before its first grid point, so its tiles reach into the bricks below.
class Tiler {
 public:
  Tiler(host::Layer& layer, Lattice& lattice)
      : layer_(layer), lattice_(lattice), steps_(lattice.subdivisions), planar_(lattice.planar) {}

  /// Queues the lattice points whose nearest grid points are these.
  void add(BlockMask points) {
    for_each_leaf(layer_, points,
                  [&](BlockMask left, const host::Leaf& leaf, Int3 corner, int side) {
                    add_cube(left, leaf, corner * steps_, side * steps_);
                  });
    if (tiles_.size() >= kTilesPerCall) flush();
  }

  void flush() {
    means_.resize(tiles_.size());
    layer_.predict_exactly(tiles_, steps_, means_.data());
    tbb::parallel_for(std::size_t{0}, tiles_.size(),
                      [&](std::size_t i) { copy(means_[i], places_[i]); });
    tiles_.clear();
    places_.clear();
  }

 private:
  /// The lattice points that a tile gives, from a block's first point.
  struct Place {
    Int3 block;
    kernels::Box points;
  };

  /// `low` and `side` are in lattice steps, from half a voxel before the block.
  void add_cube(BlockMask points, const host::Leaf& leaf, Int3 low, int side) {
    const int last = (side - 1) / kTileSide;
    for_each_in_box({}, Int3{last, last, planar_ ? 0 : last}, [&](Int3 tile) {
      kernels::Box box{low + tile * kTileSide, low + tile * kTileSide + splat(kTileSide - 1)};
      box.clip({low, low + splat(side - 1)});
      Mask wanted = points.mask;
      for (int axis = 0; axis < 3; ++axis)
        wanted &= kernels::slab(axis, box.low[axis] / steps_, box.high[axis] / steps_ + 1);
      if (wanted == 0) return;
      box = {box.low - splat(steps_ / 2), box.high - splat(steps_ / 2)};
      if (planar_) box.low.z = box.high.z = 0;
      tiles_.push_back({leaf.slot, (first_point(points.key) - leaf.corner) * steps_ + box.low});
      places_.push_back({points.key, box});
    });
  }

  void copy(const kernels::TileMeans& means, const Place& place) const {
    const int side = lattice_.side();
    const Int3 lowest = place.points.low >> 31;  // −1 where it is negative.
    for_each_in_box(lowest, {}, [&](Int3 step) {
      const std::uint32_t brick = lattice_.index.find(place.block + step);
      if (brick == GridIndex::kAbsent) return;
      float* values = lattice_.brick(brick);
      kernels::Box part = place.points;
      part.clip({step * side, step * side + splat(side - 1)});
      const int count = part.sides().x;
      for_each_in_box(part.low, {part.low.x, part.high.y, part.high.z}, [&](Int3 at) {
        const Int3 to = at - step * side;
        const float* from = means.at + kernels::bit_of(at - place.points.low);
        copy_row(from, count, values + ((to.z * side + to.y) * side + to.x));
        if (planar_) copy_row(from, count, values + ((side + to.y) * side + to.x));
      });
    });
  }

  static void copy_row(const float* from, int count, float* to) {
    if (count == kTileSide) {
      std::memcpy(to, from, kTileSide * sizeof *to);
    } else {
      for (int x = 0; x < count && x < kTileSide; ++x) to[x] = from[x];
    }
  }

  host::Layer& layer_;
  Lattice& lattice_;
  int steps_;
  bool planar_;
  std::vector<kernels::Tile> tiles_;
  std::vector<Place> places_;
  host::RawVector<kernels::TileMeans> means_;
};

}  // namespace

Lattice lattice_over(host::Layer& layer, kernels::Span<const Int3> chunks, int subdivisions,
                     bool planar) {
  layer.refresh();
  GridIndex inside;
  for (const Int3 chunk : chunks) inside.insert(chunk);
  std::vector<BlockMask> blocks = points_near_data(layer, chunks);
  const auto is_off_plane = [&](BlockMask block) { return planar && block.key.z != 0; };
  blocks.erase(std::remove_if(blocks.begin(), blocks.end(), is_off_plane), blocks.end());

  Lattice lattice;
  lattice.subdivisions = subdivisions;
  lattice.planar = planar;
  for (const BlockMask& block : blocks) {
    lattice.index.insert(block.key);
    const Int3 chunk = first_point(block.key) >> host::kChunkBits;
    lattice.bricks.push_back({block.key, inside.find(chunk) == GridIndex::kAbsent, block.mask});
  }
  return lattice;
}

void sample_mean(host::Layer& layer, Lattice& lattice) {
  lattice.values.assign(lattice.bricks.size() * lattice.brick_points(), NAN);
  Tiler tiler(layer, lattice);
  for (const kernels::Brick& brick : lattice.bricks) tiler.add({brick.block, brick.wanted});
  tiler.flush();
}

void solve_leaves_of(const Lattice& lattice, host::Layer& layer) {
  std::vector<kernels::Tile> leaves;
  for (const kernels::Brick& brick : lattice.bricks) {
    for_each_leaf(layer, {brick.block, brick.wanted},
                  [&](BlockMask /*points*/, const host::Leaf& leaf, Int3 /*corner*/, int /*side*/) {
                    leaves.push_back({leaf.slot, {}});
                  });
  }
  layer.solve_exactly(leaves);
}

}  // namespace gpblox
