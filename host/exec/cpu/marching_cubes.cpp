#include "host/exec/cpu/marching_cubes.hpp"

#include <numeric>

#include "kernels/bulk.hpp"

namespace gpblox::host {

using kernels::BlockMask;
using kernels::GridIndex;
using kernels::kTileSide;
using kernels::Marching;
using kernels::splat;

namespace {

/// Tiles per call to the solver, which bounds the memory in flight.
constexpr std::size_t kTilesPerCall = 1 << 13;

/// Fills bricks from the tiles of the leaves that own their points. A leaf starts half a voxel
/// before its first grid point, so its tiles reach into the bricks below.
class Tiler {
 public:
  Tiler(const LayerGp& layer, const TilePredictor& predict, Lattice& lattice)
      : layer_(layer),
        predict_(predict),
        lattice_(lattice),
        steps_(lattice.subdivisions),
        planar_(lattice.planar) {}

  /// Queues the lattice points whose nearest grid points are these.
  void add(BlockMask points) {
    for_each_leaf(layer_, points, [&](BlockMask left, const Leaf& leaf, Int3 corner, int side) {
      add_cube(left, leaf, corner * steps_, side * steps_);
    });
    if (tiles_.size() >= kTilesPerCall) flush();
  }

  void flush() {
    means_.resize(tiles_.size());
    predict_(tiles_, means_.data());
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
  void add_cube(BlockMask points, const Leaf& leaf, Int3 low, int side) {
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

  const LayerGp& layer_;
  const TilePredictor& predict_;
  Lattice& lattice_;
  int steps_;
  bool planar_;
  std::vector<kernels::Tile> tiles_;
  std::vector<Place> places_;
  kernels::RawVector<kernels::TileMeans> means_;
};

/// With the side known, the loops unroll, and which brick holds a neighbour is known for each row.
template <int kSubdivisions, class Work>
void for_each_row_of(Marching marching, std::uint32_t brick, Work work) {
  constexpr int kSide = kSubdivisions * kernels::kBlockSide;
  marching.subdivisions = kSubdivisions;
  for (int z = 0; z < kSide; ++z) {
    for (int y = 0; y < kSide - 1; ++y) work(marching, Marching::Row{brick, y, z});
    work(marching, Marching::Row{brick, kSide - 1, z});
  }
}

}  // namespace

void sample_mean(const LayerGp& layer, const TilePredictor& predict, Lattice& lattice) {
  lattice.values.assign(lattice.bricks.size() * lattice.brick_points(), NAN);
  Tiler tiler(layer, predict, lattice);
  for (const kernels::Brick& brick : lattice.bricks) tiler.add({brick.block, brick.wanted});
  tiler.flush();
}

Surface march_cubes(const Lattice& lattice) {
  const std::vector<kernels::BrickLinks> links = lattice.links();
  const std::size_t rows_per_brick = kernels::index_of(0, lattice.side(), lattice.side());
  const std::size_t rows = links.size() * rows_per_brick;
  kernels::RawVector<kernels::RowSigns> signs(rows);
  kernels::RawVector<kernels::RowCrossings> crossings(rows);
  kernels::RawVector<std::uint64_t> starts(rows + 1);
  const Marching all{lattice.bricks.data(), links.data(),          kernels::cube_cases().data(),
                     lattice.subdivisions,  lattice.values.data(), signs.data(),
                     crossings.data(),      starts.data()};
  const auto for_each_row = [&](auto work) {
    using Work = decltype(work);
    constexpr std::array kBySubdivisions{for_each_row_of<1, Work>, for_each_row_of<2, Work>,
                                         for_each_row_of<3, Work>, for_each_row_of<4, Work>};
    const auto visit = kBySubdivisions[static_cast<std::size_t>(lattice.subdivisions - 1)];
    tbb::parallel_for(std::uint32_t{0}, static_cast<std::uint32_t>(links.size()),
                      [&](auto brick) { visit(all, brick, work); });
  };
  for_each_row([](const Marching& it, Marching::Row row)
                   GPBLOX_INLINE_LAMBDA { it.find_signs(it.number_of(row)); });
  for_each_row([](const Marching& it, Marching::Row row)
                   GPBLOX_INLINE_LAMBDA { it.find_crossings(row); });
  starts.back() = 0;
  std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), std::uint64_t{0});

  Surface surface;
  surface.vertices.resize(starts.back() & 0xFFFFFFFFU);
  surface.triangles.resize(starts.back() >> 32);
  for_each_row([&](const Marching& it, Marching::Row row) GPBLOX_INLINE_LAMBDA {
    it.write(row, surface.vertices.data(), surface.triangles.data());
  });
  std::vector<std::uint32_t> ends(links.size());
  for (std::size_t brick = 0; brick < ends.size(); ++brick)
    ends[brick] = static_cast<std::uint32_t>(starts[(brick + 1) * rows_per_brick] >> 32);
  surface.list_blocks(lattice, ends);
  return surface;
}

}  // namespace gpblox::host
