#include "engine/src/map/forgetting.hpp"

#include "kernels/point_set.hpp"
#include "kernels/sight/visibility.hpp"

namespace gpblox {
namespace {

using host::accumulate;
using host::difference;
using host::mean_of;
using host::Store;
using kernels::BlockList;
using kernels::BlockMask;
using kernels::Float3;
using kernels::for_each_bit;
using kernels::Int3;
using kernels::Mask;
using kernels::Moments;
using kernels::only;
using kernels::Statistics;

/// A frame contradicts a point if they differ by this many voxels more than the frame's noise.
constexpr float kLeastChange = 0.1F;

/// The point then loses a share of its weight that grows to a half at this much more, and is left
/// with no more than so many frames' weight. So an hour's history goes in about ten frames.
constexpr float kPlainChange = 0.25F;
constexpr double kMostFrames = 128;

/// Weights are not negative, and bound the other sums.
template <class Cell>
bool is_possible(const Cell& cell) {
  constexpr double kMostPerWeight = 64.5 * kernels::kDistanceScale;  // Of 8 voxels, squared.
  const auto sums = Cell::sums();
  return cell.weight >= 0 && std::all_of(sums.begin(), sums.end(), [&](auto sum) {
           return std::abs(static_cast<double>(cell.*sum)) <=
                  kMostPerWeight * static_cast<double>(cell.weight);
         });
}

/// Calls `visit(key, bit, listed, stored)` for each cell of a list, with zeros if none is stored.
template <class Cell, class Visit>
void for_each_pair(const BlockList<Cell>& list, const Store<Cell>* store, Visit visit) {
  const Cell* next = list.cells.data();
  for (const BlockMask& listed : list.blocks) {
    const auto* block = store == nullptr ? nullptr : store->find_block(listed.key);
    for_each_bit(listed.mask, [&](int bit) {
      visit(listed.key, bit, *next++, block == nullptr ? Cell{} : block->at(bit));
    });
  }
}

/// Calls `visit(list, store, out)` for each layer of a batch, with its store or null.
template <class Visit>
void for_each_store(const host::Layers& layers, const Statistics& batch, Statistics& out,
                    Visit visit) {
  for_each_fixed_layer([&](auto& list, auto& store, auto& to) { visit(list, &store, to); }, batch,
                       layers, out);
  for (const auto& [label, list] : batch.classes)
    visit(list, layers.find_class(label), out.classes[label]);
  drop_empty_classes(out);
}

/// The cells of a block that hold a point of a volume.
template <class Cell>
Mask cells_in(const host::Volume& volume, Int3 block) {
  if constexpr (Cell::kSideBits == 0) return volume.points_in(block);
  constexpr int kBlocks = 1 << Cell::kSideBits;
  Mask cells = 0;
  for_each_in_box({}, kernels::splat(kBlocks - 1), [&](Int3 step) {
    for_each_bit(volume.points_in(block * kBlocks + step), [&](int bit) {
      cells |= only(bit_of((first_point(step) + kernels::offset_of(bit)) >> Cell::kSideBits));
    });
  });
  return cells;
}

/// Cells of one block must come in order.
template <class Cell>
void append(BlockList<Cell>& list, Int3 key, int bit, const Cell& cell) {
  if (list.blocks.empty() || list.blocks.back().key != key || list.blocks.back().mask >= only(bit))
    list.blocks.push_back({key, 0});
  list.blocks.back().mask |= only(bit);
  list.cells.push_back(cell);
}

/// Appends what leaves each of some points of a store with a share of its sums.
template <class Cell>
void fade(const Store<Cell>* store, const BlockMask& points, const double* shares,
          BlockList<Cell>& out) {
  const auto* block = store == nullptr ? nullptr : store->find_block(points.key);
  if (block == nullptr) return;
  for_each_bit(points.mask & block->present, [&](int bit) {
    const Cell cell = block->at(bit);
    const auto weight = static_cast<double>(cell.weight);
    const double ratio =
        weight > 0 ? std::floor(weight * shares[kernels::rank(points.mask, bit)]) / weight : 0;
    Cell kept{};
    for (const auto sum : Cell::sums())
      kept.*sum = std::llround(static_cast<double>(cell.*sum) * ratio);
    append(out, points.key, bit, difference(kept, cell));
  });
}

/// The same for every layer of single points, which leaves out free space.
Statistics faded(host::GpCache& gp, const BlockList<double>& shares) {
  gp.index_classes();
  Statistics change;
  const double* next = shares.cells.data();
  for (const BlockMask& points : shares.blocks) {
    const auto fade_points = [&](const auto& store, auto& list) {
      if (kernels::CellOf<decltype(store)>::kSideBits == 0) fade(&store, points, next, list);
    };
    for_each_fixed_layer(fade_points, gp.layers(), change);
    for (const kernels::Label label : gp.classes_near(first_point(points.key)))
      fade(gp.layers().find_class(label), points, next, change.classes[label]);
    next += kernels::count_bits(points.mask);
  }
  drop_empty_classes(change);
  return change;
}

}  // namespace

bool can_take(const host::Layers& layers, const Statistics& batch) {
  bool possible = true;
  Statistics unused;
  for_each_store(layers, batch, unused, [&](const auto& list, const auto* store, auto& /*out*/) {
    for_each_pair(list, store, [&](Int3 /*key*/, int /*bit*/, const auto& listed, auto stored) {
      accumulate(stored, listed);
      possible = possible && (listed.weight >= 0 || is_possible(stored));
    });
  });
  return possible;
}

Statistics overdraft(const host::Layers& layers, const Statistics& batch) {
  Statistics change;
  for_each_store(layers, batch, change, [&](const auto& list, const auto* store, auto& out) {
    for_each_pair(list, store, [&](Int3 key, int bit, const auto& /*listed*/, const auto& stored) {
      if (!is_possible(stored)) append(out, key, bit, difference({}, stored));
    });
  });
  return change;
}

Statistics clipped(Statistics statistics, const host::Volume& volume) {
  for_each_layer(statistics, [&](auto& list) {
    using Cell = kernels::CellOf<decltype(list)>;
    BlockList<Cell> inside;
    const Cell* cells = list.cells.data();
    for (const BlockMask& block : list.blocks) {
      for_each_bit(block.mask & cells_in<Cell>(volume, block.key), [&](int bit) {
        append(inside, block.key, bit, cells[kernels::rank(block.mask, bit)]);
      });
      cells += kernels::count_bits(block.mask);
    }
    list = std::move(inside);
  });
  drop_empty_classes(statistics);
  return statistics;
}

Statistics outdated_by(host::GpCache& gp, const Statistics& batch, const kernels::RangeImage& image,
                       int count) {
  BlockList<double> shares;
  kernels::PointSet cells;
  for_each_pair(batch.geometry, &gp.layers().geometry,
                [&](Int3 key, int bit, const Moments& seen, const Moments& stored) {
                  const float distance = mean_of(seen);
                  // That a ray passed by is for the obstacle layer to judge: it spares thin things.
                  if (distance > 2) return;
                  const Int3 point = first_point(key) + kernels::offset_of(bit);
                  cells.insert(block_of(point >> 1), only(kernels::bit_of(point >> 1)));
                  if (stored.weight == 0) return;
                  const Float3 offset = image.lens.offset_to(point);
                  const float change = std::abs(distance - mean_of(stored)) - kLeastChange -
                                       image.deviation(std::sqrt(dot(offset, offset)));
                  if (change <= 0 && is_possible(stored)) return;
                  const double share =
                      std::pow(1 - 0.5 * std::clamp(change / kPlainChange, 0.0F, 1.0F), count);
                  const double most = kMostFrames * static_cast<double>(seen.weight) /
                                      static_cast<double>(count * stored.weight);
                  append(shares, key, bit, is_possible(stored) ? std::min(share, most) : 0.0);
                });
  Statistics change = faded(gp, shares);
  // Whatever rays once crossed here, there is a surface now.
  const std::array<double, kernels::kBlockPoints> none{};
  for (const BlockMask& block : cells.blocks())
    fade(&gp.layers().free_space, block, none.data(), change.free_space);
  return change;
}

Statistics left_by(host::GpCache& gp, kernels::Span<const BlockMask> cleared,
                   const host::ObstacleTree& obstacles, const kernels::RangeImage& image,
                   int reach) {
  kernels::PointSet near;
  for (const BlockMask& block : cleared) near.insert(block.key, block.mask);
  for (int step = 0; step <= reach; ++step) near.dilate();

  // A point that trains what still stands stays, unless it claims to be inside and is seen free.
  host::VoxelReader voxels(obstacles);
  kernels::PointSet standing;
  for (const BlockMask& block : near.blocks()) {
    for_each_in_box(block.key - kernels::splat(1), block.key + kernels::splat(1),
                    [&](Int3 key) { standing.insert(key, voxels.block(key).live); });
  }
  for (int step = 0; step < std::max(reach, 1); ++step) standing.dilate();

  BlockList<double> shares;
  for (const BlockMask& block : near.blocks()) {
    const auto* sums = gp.layers().geometry.find_block(block.key);
    if (sums == nullptr) continue;
    const Mask needed = standing.mask_of(block.key);
    const Mask free = free_points(image, block.key);
    for_each_bit(block.mask & sums->present, [&](int bit) {
      if ((needed & only(bit)) == 0 || ((free & only(bit)) != 0 && mean_of(sums->at(bit)) < 0.5F))
        append(shares, block.key, bit, 0.0);
    });
  }
  return faded(gp, shares);
}

}  // namespace gpblox
