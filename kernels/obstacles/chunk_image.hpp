// The obstacle layer in 16 × 16 × 16 voxels, as one run of bytes with no pointers in it. The host
// and a device keep the same form, so a chunk moves between them by a plain copy.
#pragma once

#include <cstring>
#include <memory>

#include "kernels/obstacles/tally.hpp"

namespace gpblox::kernels {

/// Owns a copy in device memory, and points to it.
using DeviceCopy = std::shared_ptr<void>;

/// What is known of the voxels of one block.
struct BlockMasks {
  Mask seen = 0, hidden = 0, live = 0;

  GPBLOX_PORTABLE Mask free() const { return seen & ~hidden & ~live; }
  GPBLOX_PORTABLE BlockMasks only_at(int bit) const {
    return {seen & only(bit), hidden & only(bit), live & only(bit)};
  }
};

/// After this header come its pages, their obstacles, and then an index of the live ones: runs,
/// bounds and pieces. The last two are rows of bytes for vector code, and may be read past their
/// end. Blocks are named by their bit in the chunk.
struct ChunkImage {
  /// Rows of a block's pieces: the box's low and high corners in kPieceSteps from the block's
  /// lowest corner, then the facet's direction and shift, raised by 128.
  static constexpr int kPieceRows = 10;
  static constexpr float kPieceSteps = 64;
  /// Rows of the chunk's blocks: low and high corners, in kBoundSteps from kBoundMargin before it.
  static constexpr int kBoundRows = 6;
  static constexpr float kBoundSteps = 12;
  static constexpr float kBoundMargin = 2;

  /// For a block with more to it than a tally.
  struct Page {
    Mask present, live, hidden;
    Mask granted;  ///< They count as seen, whatever the tally.
    Time dropped_until;
    int first;

    GPBLOX_PORTABLE bool is_needed() const {
      return (present | hidden | granted) != 0 || dropped_until != 0;
    }
  };

  /// The pieces of one block.
  struct Run {
    std::uint16_t first;
    std::uint8_t count, block;
  };

  Int3 key;
  int cell_count, piece_count;
  Box box;  ///< Grid points whose voxels hold all the pieces, or no_box().
  Mask paged;
  Mask live_blocks;  ///< Each has a run.
  Tally tallies[kBlockPoints];

  GPBLOX_PORTABLE static Box no_box() { return {splat(1 << 30), splat(-(1 << 30))}; }

  /// In words of eight bytes.
  GPBLOX_PORTABLE static std::size_t words_for(int pages, int cells, int runs, int pieces) {
    constexpr int kOverread = 16;  // The widest vector, in lanes.
    const int bytes =
        static_cast<int>(sizeof(ChunkImage)) + pages * static_cast<int>(sizeof(Page)) +
        cells * static_cast<int>(sizeof(Obstacle)) +
        runs * (static_cast<int>(sizeof(Run)) + kBoundRows) + pieces * kPieceRows + kOverread;
    return static_cast<std::size_t>(divide_up(bytes, 8));
  }
  GPBLOX_PORTABLE std::size_t words() const {
    return words_for(count_bits(paged), cell_count, run_count(), piece_count);
  }

  GPBLOX_PORTABLE int run_count() const { return count_bits(live_blocks); }
  GPBLOX_PORTABLE const Page* pages() const { return reinterpret_cast<const Page*>(this + 1); }
  GPBLOX_PORTABLE const Obstacle* cells() const {
    return reinterpret_cast<const Obstacle*>(pages() + count_bits(paged));
  }
  GPBLOX_PORTABLE const Run* runs() const {
    return reinterpret_cast<const Run*>(cells() + cell_count);
  }
  GPBLOX_PORTABLE const std::uint8_t* bounds() const {
    return reinterpret_cast<const std::uint8_t*>(runs() + run_count());
  }
  GPBLOX_PORTABLE const std::uint8_t* pieces() const {
    return bounds() + index_of(0, kBoundRows, run_count());
  }
  /// For whoever is building it.
  template <class T>
  GPBLOX_PORTABLE T* writable(const T* part) {
    return const_cast<T*>(part);
  }

  GPBLOX_PORTABLE Int3 block_key(int block) const { return first_point(key) + offset_of(block); }
  /// Zeros if it has none.
  GPBLOX_PORTABLE Page page(int block) const {
    return (paged & only(block)) == 0 ? Page{} : pages()[rank(paged, block)];
  }
  GPBLOX_PORTABLE BlockMasks masks(int block) const {
    const Page its = page(block);
    return {tallies[block].any() | its.granted, its.hidden, its.live};
  }
  /// For a voxel that is present.
  GPBLOX_PORTABLE const Obstacle& at(int block, int bit) const {
    const Page& its = pages()[rank(paged, block)];
    return cells()[its.first + rank(its.present, bit)];
  }
  /// Whether a ray can still change a block: it can unless that is plainly free.
  GPBLOX_PORTABLE bool is_unsettled(int block) const {
    return (~tallies[block].full() | page(block).present) != 0;
  }

  /// Writes the index of a live block, once its page and obstacles are there. Returns the grid
  /// points whose voxels hold its pieces.
  GPBLOX_SHARED Box index_block(int block, int first_piece) {
    constexpr int kSteps = 1 << Extent::kBits;
    const Page its = page(block);
    const int count = count_bits(its.live);
    const Obstacle* const own = cells() + its.first;
    std::uint8_t* column = writable(pieces()) + index_of(0, first_piece, kPieceRows);
    Box all = no_box();
    for_each_bit(its.live, [&](int bit) {
      all.extend(write_piece(own[rank(its.present, bit)], offset_of(bit), column++, count));
    });
    const Int3 corner = offset_of(block) * (kBlockSide * kSteps);
    all = {all.low + corner, all.high + corner};
    const int run = rank(live_blocks, block);
    const auto in_bound_steps = [](int at) {
      return (at + static_cast<int>(kBoundMargin) * kSteps) * static_cast<int>(kBoundSteps) /
             kSteps;
    };
    std::uint8_t* const rows = writable(bounds());
    for (int axis = 0, count_of_runs = run_count(); axis < 3; ++axis) {
      rows[axis * count_of_runs + run] = static_cast<std::uint8_t>(in_bound_steps(all.low[axis]));
      rows[(3 + axis) * count_of_runs + run] =
          static_cast<std::uint8_t>(in_bound_steps(all.high[axis]) + 1);
    }
    writable(runs())[run] = {static_cast<std::uint16_t>(first_piece),
                             static_cast<std::uint8_t>(count), static_cast<std::uint8_t>(block)};
    const Int3 first = first_point(first_point(key));
    return {first + (all.low >> Extent::kBits), first + (all.high >> Extent::kBits)};
  }

  /// The same, by a copy from an image in which the block has the same pieces.
  Box index_block_as(const ChunkImage& old, int block, int first_piece) {
    const int run = rank(live_blocks, block);
    const int old_run = rank(old.live_blocks, block);
    Run copy = old.runs()[old_run];
    std::memcpy(writable(pieces()) + index_of(0, first_piece, kPieceRows),
                old.pieces() + index_of(0, copy.first, kPieceRows),
                index_of(0, copy.count, kPieceRows));
    copy.first = static_cast<std::uint16_t>(first_piece);
    writable(runs())[run] = copy;
    const std::uint8_t* const from = old.bounds() + old_run;
    std::uint8_t* const to = writable(bounds()) + run;
    const auto bound = [&, runs = run_count(), old_runs = old.run_count()](int row) -> int {
      return to[index_of(0, row, runs)] = from[index_of(0, row, old_runs)];
    };
    const auto point = [&](Int3 steps) {
      constexpr int kSteps = static_cast<int>(kBoundSteps);
      return first_point(first_point(key)) +
             Int3{steps.x / kSteps, steps.y / kSteps, steps.z / kSteps} -
             splat(static_cast<int>(kBoundMargin));
    };
    return {point({bound(0), bound(1), bound(2)}),
            point(Int3{bound(3), bound(4), bound(5)} - splat(1))};
  }

 private:
  /// Writes one piece into its column of a block's rows, and returns the corners of its bounds in
  /// the steps of an Extent from the block's lowest corner.
  GPBLOX_PORTABLE static Box write_piece(const Obstacle obstacle, Int3 voxel, std::uint8_t* column,
                                         std::ptrdiff_t stride) {
    const auto& [least, most] = obstacle.extent;
    const auto& way = obstacle.facet.direction;
    const Int3 corner = voxel * (1 << Extent::kBits);
    const Int3 low = (corner + Int3{least[0], least[1], least[2]}) >> 2;
    const Int3 high = (corner + Int3{most[0], most[1], most[2]}) >> 2;
    const Int3 direction{way[0], way[1], way[2]};
    GPBLOX_UNROLL
    for (int axis = 0; axis < 3; ++axis) {
      column[axis * stride] = static_cast<std::uint8_t>(low[axis]);
      column[(3 + axis) * stride] = static_cast<std::uint8_t>(high[axis]);
      column[(6 + axis) * stride] = static_cast<std::uint8_t>(direction[axis] + 128);
    }
    column[9 * stride] = static_cast<std::uint8_t>(obstacle.facet.shift + 128);
    return pressed({low * 4, high * 4 + splat(3)}, direction, obstacle.facet.shift);
  }

  /// The bounds of a box once it is pressed onto a facet, which moves it and may widen it. Were
  /// they any tighter, what a search finds would depend on its order.
  GPBLOX_PORTABLE static Box pressed(Box box, Int3 direction, int shift) {
    const int squared = dot(direction, direction);
    if (squared == 0) return box;
    const float per_squared = 1 / static_cast<float>(squared);
    const Int3 size = box.high - box.low + splat(1);
    const Int3 slope{std::abs(direction.x), std::abs(direction.y), std::abs(direction.z)};
    const int across = dot(slope, size);
    const auto bounds = [&](int low, int length, int along, int signed_along) {
      const int centre =
          (2 * low + length) * squared + (signed_along * shift * (2 << Extent::kBits));
      const int reach = length * (squared - 2 * along * along) + along * across;
      // Halved and rounded outwards. The bias keeps what is truncated positive.
      constexpr int kBias = 4 << Extent::kBits;
      const auto step = [&](int scaled) {
        return (static_cast<int>(static_cast<float>(scaled + kBias * squared) * per_squared) -
                kBias) >>
               1;
      };
      return std::array<int, 2>{step(centre - reach), step(centre + reach)};
    };
    const auto x = bounds(box.low.x, size.x, slope.x, direction.x);
    const auto y = bounds(box.low.y, size.y, slope.y, direction.y);
    const auto z = bounds(box.low.z, size.z, slope.z, direction.z);
    return {{x[0], y[0], z[0]}, {x[1], y[1], z[1]}};
  }
};

}  // namespace gpblox::kernels
