#include "host/gp/lattice.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "kernels/bulk.hpp"
#include "kernels/point_set.hpp"

namespace gpblox::host {

using kernels::BlockMask;
using kernels::GridIndex;
using kernels::Int3;
using kernels::Mask;
using kernels::splat;

namespace {

/// The grid points within a step of the data: those of a chunk, and one more layer on its upper
/// sides. Both the nearest grid point of a known position and the one below it are among them.
std::vector<BlockMask> points_near_data(const LayerGp& layer, Int3 chunk) {
  // The chunk's blocks, with one more on each side.
  constexpr int kSide = kChunkSide / kernels::kBlockSide + 2;
  constexpr std::size_t kSheet = std::size_t{kSide} * kSide;
  // And a sheet of zeros at each end, so that every block has neighbours.
  using Masks = std::array<Mask, kSheet*(kSide + 2)>;
  const auto place_of = [](Int3 at) {
    return kernels::index_of(at.x, (at.z + 1) * kSide + at.y, kSide);
  };
  std::vector<BlockMask> blocks;
  const kernels::Span<const Support::Entry> around = layer.tree().blocks_around(chunk);
  static_assert(kChunkSide == kRootSide);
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
                      mask & cube(first_point(splat(1) - at), kChunkSide + 1)});
  });
  return blocks;
}

std::vector<BlockMask> points_near_data(const LayerGp& layer, kernels::Span<const Int3> chunks) {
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

}  // namespace

Lattice lattice_over(GpCache& gp, kernels::Span<const Int3> chunks, int subdivisions) {
  const LayerGp& layer = gp.geometry();
  const bool planar = gp.settings().geometry.shape.planar;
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
    const Int3 chunk = first_point(block.key) >> kChunkBits;
    lattice.bricks.push_back({block.key, inside.find(chunk) == GridIndex::kAbsent, block.mask});
  }
  return lattice;
}

std::vector<kernels::BrickLinks> Lattice::links() const {
  static_assert(kernels::kNoBrick == GridIndex::kAbsent);
  std::vector<kernels::BrickLinks> all(bricks.size());
  kernels::for_each_index(all.size(), [&](std::size_t brick) {
    for (int i = 0; i < 8; ++i)
      all[brick][static_cast<std::size_t>(i)] =
          index.find(bricks[brick].block + kernels::cube_corner(i));
  });
  return all;
}

void Surface::list_blocks(const Lattice& lattice, const std::vector<std::uint32_t>& ends) {
  for (std::size_t brick = 0, before = 0; brick < ends.size(); before = ends[brick++]) {
    if (ends[brick] > before) blocks.emplace_back(lattice.bricks[brick].block, ends[brick]);
  }
}

}  // namespace gpblox::host
