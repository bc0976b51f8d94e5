#include "engine/src/map/moving.hpp"

#include <tbb/parallel_for.h>

#include "host/obstacles/moving.hpp"

namespace gpblox {
namespace {

using kernels::Double3;
using kernels::Int3;
using kernels::Moments;
using kernels::Motion;

/// A point is made if the old points around its place have at least this share of it.
constexpr double kLeastCover = 0.5;
/// The posterior stands for the sums only where it is this near their mean, in voxels. Elsewhere
/// they were not trained on.
constexpr double kMostCorrection = 0.35;

/// The chunks of the new grid that anything falls into.
std::vector<Int3> target_chunks(World& world, const Motion& motion) {
  std::set<Int3> chunks;
  const auto add = [&](Int3 first, int side) {
    const kernels::Box image =
        motion.image_of({first - kernels::splat(1), first + kernels::splat(side)});
    for_each_in_box(image.low >> host::kChunkBits, image.high >> host::kChunkBits,
                    [&](Int3 chunk) { chunks.insert(chunk); });
  };
  world.pager().for_each_region([&](const kernels::Statistics& region) {
    for_each_layer(region, [&](const auto& list) {
      constexpr int kSide = kernels::kBlockSide << kernels::CellOf<decltype(list)>::kSideBits;
      for (const kernels::BlockMask& block : list.blocks) add(block.key * kSide, kSide);
    });
  });
  world.obstacles().tree().for_each(
      [](Int3 /*first*/, int /*side*/) { return true; },
      [&](const host::Chunk& chunk) { add(chunk.key() * host::kChunkSide, host::kChunkSide); });
  return world.pager().in_visiting_order({chunks.begin(), chunks.end()});
}

/// Calls `visit(point, share)` on the grid points around a position, with their trilinear shares.
/// One that the position all but lies on has it all, so a move by whole voxels changes nothing.
template <class Visit>
void for_each_corner(Double3 position, Visit visit) {
  constexpr double kSnap = 1e-4;
  const Int3 low = nearest_point(position - Double3{0.5 - kSnap, 0.5 - kSnap, 0.5 - kSnap});
  const Double3 rest = position - low.cast<double>();
  for (int corner = 0; corner < 8; ++corner) {
    const Int3 side = kernels::cube_corner(corner);
    double share = 1;
    for (int axis = 0; axis < 3; ++axis) {
      const double beyond = rest[axis] < kSnap ? 0 : rest[axis];
      share *= side[axis] == 0 ? 1 - beyond : beyond;
    }
    if (share > 0) visit(low + side, share);
  }
}

/// Looks up cells that mostly lie near the one before.
template <class Cell>
class CellReader {
 public:
  explicit CellReader(const host::Store<Cell>& store) : store_(store) {}

  Cell at(Int3 point) {
    if (block_of(point) != key_) block_ = store_.find_block(key_ = block_of(point));
    return block_ == nullptr ? Cell{} : block_->at(bit_of(point));
  }

 private:
  const host::Store<Cell>& store_;
  Int3 key_ = kernels::splat(INT32_MAX);
  const host::CellBlock<Cell>* block_ = nullptr;
};

/// Scales the means of the points around a place, by their shares, to their mean weight. That is
/// less at the rim of what was seen.
template <class Cell>
Cell resampled(CellReader<Cell>& reader, Double3 source) {
  constexpr auto kSums = Cell::sums();
  std::array<double, kSums.size()> means{};
  double cover = 0, weight = 0, spread = 0;
  Cell whole{};
  for_each_corner(source, [&](Int3 point, double share) {
    const Cell cell = reader.at(point);
    if (cell.weight <= 0) return;
    if (share == 1) whole = cell;
    const auto own = static_cast<double>(cell.weight);
    cover += share;
    weight += share * own;
    for (std::size_t i = 0; i < kSums.size(); ++i)
      means[i] += share * static_cast<double>(cell.*kSums[i]) / own;
    if constexpr (std::is_same_v<Cell, Moments>)
      spread += share * kernels::PointSums::of(cell).spread();
  });
  if (whole.weight > 0 || cover < kLeastCover) return whole;
  weight = std::floor(weight);
  Cell cell{};
  for (std::size_t i = 0; i < kSums.size(); ++i)
    cell.*kSums[i] = std::llround(means[i] / cover * weight);
  if constexpr (std::is_same_v<Cell, Moments>) {
    // The slope between the points is no part of their spread.
    const double mean = means[1] / cover / kernels::kDistanceScale;
    cell.square = std::llround(weight * kernels::kDistanceScale * (mean * mean + spread / cover));
  }
  return cell;
}

/// Free space outvotes surfaces, so a cell takes the least of those that it overlaps.
kernels::Crossings least_crossed(CellReader<kernels::Crossings>& reader, const Motion& motion,
                                 Int3 cell, bool is_planar) {
  std::int64_t least = INT64_MAX;
  for (int corner = 0; corner < (is_planar ? 4 : 8) && least > 0; ++corner) {
    const Int3 point = cell * kernels::kFreeCellSide + kernels::cube_corner(corner);
    least = std::min(least,
                     reader.at(nearest_point(motion.source_of(point.cast<double>())) >> 1).weight);
  }
  return {std::max<std::int64_t>(least, 0)};
}

template <class Cell>
void move_layer(const host::Store<Cell>& from, kernels::BlockList<Cell>& to, const Motion& motion,
                Int3 chunk, bool is_planar) {
  constexpr int kSide = kernels::kBlockSide << Cell::kSideBits;
  constexpr int kBlocks = host::kChunkSide / kSide;
  CellReader<Cell> reader(from);
  for_each_in_box(chunk * kBlocks, chunk * kBlocks + kernels::splat(kBlocks - 1), [&](Int3 key) {
    const kernels::Box source =
        motion.inverse().image_of({key * kSide, key * kSide + kernels::splat(kSide - 1)});
    constexpr int kBits = kernels::kBlockBits + Cell::kSideBits;
    bool is_near = false;
    for_each_in_box(source.low >> kBits, source.high >> kBits,
                    [&](Int3 old) { is_near = is_near || from.find_block(old) != nullptr; });
    kernels::Mask mask = 0;
    for (int bit = 0; bit < kernels::kBlockPoints && is_near; ++bit) {
      const Int3 at = first_point(key) + kernels::offset_of(bit);
      Cell cell{};
      if constexpr (std::is_same_v<Cell, kernels::Crossings>) {
        cell = least_crossed(reader, motion, at, is_planar);
      } else {
        cell = resampled(reader, motion.source_of(at.cast<double>()));
      }
      if (cell.weight <= 0) continue;
      mask |= kernels::only(bit);
      to.cells.push_back(cell);
    }
    if (mask != 0) to.blocks.push_back({key, mask});
  });
}

/// The posterior follows a curved surface better than the interpolated means do.
void take_posterior_means(World& world, const Motion& motion, kernels::BlockList<Moments>& list) {
  std::vector<Double3> sources;
  for (const kernels::BlockMask& block : list.blocks) {
    kernels::for_each_bit(block.mask, [&](int bit) {
      sources.push_back(
          motion.source_of((first_point(block.key) + kernels::offset_of(bit)).cast<double>()));
    });
  }
  if (sources.empty()) return;
  std::vector<kernels::Prediction> posterior(sources.size());
  world.executor().query(world.gp().geometry(), kernels::Positions::of(sources), host::Need::kMean,
                         posterior.data());
  for (std::size_t i = 0; i < sources.size(); ++i) {
    Moments& cell = list.cells[i];
    const kernels::PointSums sums = kernels::PointSums::of(cell);
    const double mean = posterior[i].mean;
    const Double3 off_grid = sources[i] - nearest_point(sources[i]).cast<double>();
    if (!(posterior[i].gap <= 1 && std::abs(mean - sums.mean()) <= kMostCorrection) ||
        dot(off_grid, off_grid) < 1e-7)
      continue;
    const double unit = static_cast<double>(cell.weight) * kernels::kDistanceScale;
    cell.distance = std::llround(unit * mean);
    cell.square = std::llround(unit * (mean * mean + sums.spread()));
  }
}

}  // namespace

void read_moved(World& world, const Motion& motion,
                const std::function<void(const host::Delta&)>& take) {
  const bool is_planar = world.config().dimensions == 2;
  const std::vector<Int3> chunks = target_chunks(world, motion);
  // Under a budget, little must be in memory at a time.
  const std::size_t run = world.pager().has_budget() ? 1 : 256;
  for_each_run(kernels::Span<const Int3>(chunks), run, [&](kernels::Span<const Int3> some) {
    const Int3 first = some[0] * host::kChunkSide;
    world.pager().cover(motion.inverse().image_of(
        {first - kernels::splat(2), first + kernels::splat(host::kChunkSide + 1)}));
    std::vector<host::Delta> parts(some.size());
    tbb::parallel_for(std::size_t{0}, some.size(), [&](std::size_t i) {
      zip_layers(world.layers(), parts[i].sums, [&](const auto& from, auto& to) {
        move_layer(from, to, motion, some[i], is_planar);
      });
      drop_empty_classes(parts[i].sums);
      parts[i].obstacles =
          host::moved_obstacles(world.obstacles().tree(), motion, some[i], is_planar);
    });
    host::Delta all;
    for (host::Delta& part : parts) {
      zip_layers(part.sums, all.sums, [](const auto& from, auto& to) {
        to.blocks.insert(to.blocks.end(), from.blocks.begin(), from.blocks.end());
        to.cells.insert(to.cells.end(), from.cells.begin(), from.cells.end());
      });
      std::move(part.obstacles.begin(), part.obstacles.end(), std::back_inserter(all.obstacles));
    }
    take_posterior_means(world, motion, all.sums.geometry);
    take(all);
  });
}

}  // namespace gpblox
