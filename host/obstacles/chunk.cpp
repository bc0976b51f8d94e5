#include "host/obstacles/chunk.hpp"

namespace gpblox::host {

using kernels::count_bits;
using kernels::for_each_bit;
using kernels::kBlockPoints;
using kernels::only;

namespace {

/// The widest vector, in lanes.
constexpr std::size_t kOverread = 16;
/// A voxel, and the margin of a chunk's bounds, in the steps of an Extent.
constexpr int kSteps = 1 << kernels::Extent::kBits;
constexpr int kMargin = static_cast<int>(PieceIndex::kBoundMargin) * kSteps;

/// Writes one piece into its column of a block's rows, and returns the corners of its bounds in
/// the steps of an Extent from the block's lowest corner.
kernels::Box write_piece(const Obstacle& obstacle, Int3 voxel, std::uint8_t* column,
                         std::size_t stride) {
  int low[3];
  int high[3];
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const int first = voxel[static_cast<int>(axis)] << kernels::Extent::kBits;
    low[axis] = first + obstacle.extent.low[axis];
    high[axis] = first + obstacle.extent.high[axis];
    column[axis * stride] = static_cast<std::uint8_t>(low[axis] >> 2);
    column[(3 + axis) * stride] = static_cast<std::uint8_t>(high[axis] >> 2);
    column[(6 + axis) * stride] = static_cast<std::uint8_t>(obstacle.facet.direction[axis] + 128);
    // A facet carries the box along its normal; 256 / 127² is about 1/63.
    const int carried = obstacle.facet.direction[axis] * obstacle.facet.shift / 63;
    low[axis] += carried;
    high[axis] += carried;
  }
  column[9 * stride] = static_cast<std::uint8_t>(obstacle.facet.shift + 128);
  return {{low[0], low[1], low[2]}, {high[0], high[1], high[2]}};
}

}  // namespace

void Chunk::read(int block, ObstacleBlock& out) const {
  const Page found = (paged_ & only(block)) != 0 ? page(block) : Page{};
  out.key = block_key(block);
  out.seen = seen_[static_cast<std::size_t>(block)];
  out.hidden = found.hidden;
  out.hidden_at = found.hidden_at;
  out.present = found.present;
  const auto first = cells_.begin() + found.first;
  out.cells.assign(first, first + count_bits(found.present));
}

Mask Chunk::unsettled() const {
  Mask blocks = 0;
  for (std::size_t i = 0; i < kBlockPoints; ++i) blocks |= static_cast<Mask>(~seen_[i] != 0) << i;
  for_each_bit(paged_, [&](int bit) {
    blocks |= static_cast<Mask>((page(bit).present | page(bit).hidden) != 0) << bit;
  });
  return blocks;
}

Mask Chunk::used() const {
  Mask blocks = paged_;
  for (std::size_t i = 0; i < kBlockPoints; ++i) blocks |= static_cast<Mask>(seen_[i] != 0) << i;
  return blocks;
}

std::size_t Chunk::bytes() const {
  constexpr std::size_t kOverhead = 160;  // Of the allocator, and of its place in a tree.
  return sizeof(Chunk) + kOverhead + pages_.size() * sizeof(Page) +
         cells_.size() * sizeof(Obstacle) + index_.runs.size() * sizeof(PieceIndex::Run) +
         index_.bounds.size() + index_.pieces.size();
}

Chunk& Chunk::start_draft() const {
  thread_local Chunk draft({});
  draft.key_ = key_;
  draft.seen_ = seen_;
  draft.paged_ = 0;
  draft.pages_.clear();
  draft.cells_.clear();
  return draft;
}

void Chunk::copy_blocks(const Chunk& from, int first, int end) {
  if (first == end) return;
  const Mask blocks = from.paged_ & (~Mask{0} >> (kBlockPoints - (end - first)) << first);
  for_each_bit(blocks, [&](int bit) {
    const auto cells = from.cells_.begin() + from.page(bit).first;
    pages_.push_back(from.page(bit));
    pages_.back().first = static_cast<std::uint32_t>(cells_.size());
    cells_.insert(cells_.end(), cells, cells + count_bits(pages_.back().present));
  });
  paged_ |= blocks;
}

void Chunk::append(int bit, const ObstacleBlock& block) {
  seen_[static_cast<std::size_t>(bit)] = block.seen;
  if ((block.present | block.hidden) == 0 && block.hidden_at == 0) return;
  paged_ |= only(bit);
  pages_.push_back({block.present, block.live(), block.hidden, block.hidden_at,
                    static_cast<std::uint32_t>(cells_.size())});
  cells_.insert(cells_.end(), block.cells.begin(), block.cells.end());
}

std::shared_ptr<const Chunk> Chunk::sealed() const {
  const auto chunk = std::make_shared<Chunk>(*this);
  chunk->build_index();
  return chunk;
}

void Chunk::build_index() {
  std::size_t pieces = 0;
  for_each_bit(paged_, [&](int bit) {
    index_.blocks |= static_cast<Mask>(page(bit).live != 0) << bit;
    pieces += static_cast<std::size_t>(count_bits(page(bit).live));
  });
  if (pieces == 0) return;
  const auto blocks = static_cast<std::size_t>(count_bits(index_.blocks));
  index_.runs.reserve(blocks);
  index_.bounds.resize(PieceIndex::kBoundRows * blocks + kOverread);
  index_.pieces.resize(PieceIndex::kPieceRows * pieces + kOverread);

  const kernels::Box none{kernels::splat(INT32_MAX), kernels::splat(INT32_MIN)};
  kernels::Box all = none;
  std::size_t done = 0;
  for_each_bit(index_.blocks, [&](int block) {
    const Page& its = page(block);
    const auto count = static_cast<std::size_t>(count_bits(its.live));
    std::uint8_t* column = &index_.pieces[PieceIndex::kPieceRows * done];
    kernels::Box box = none;
    for_each_bit(its.live, [&](int bit) {
      const Obstacle& obstacle =
          cells_[its.first + static_cast<std::size_t>(kernels::rank(its.present, bit))];
      box.extend(write_piece(obstacle, kernels::offset_of(bit), column++, count));
    });
    const Int3 corner = kernels::offset_of(block) * (kernels::kBlockSide * kSteps);
    box = {box.low + corner, box.high + corner};
    all.extend(box);
    for (int axis = 0; axis < 3; ++axis) {
      const auto in_steps = [](int at) {
        return (at + kMargin) * static_cast<int>(PieceIndex::kBoundSteps) / kSteps;
      };
      const std::size_t row = static_cast<std::size_t>(axis) * blocks + index_.runs.size();
      index_.bounds[row] = static_cast<std::uint8_t>(in_steps(box.low[axis]));
      index_.bounds[row + 3 * blocks] = static_cast<std::uint8_t>(in_steps(box.high[axis]) + 1);
    }
    index_.runs.push_back({static_cast<std::uint16_t>(done), static_cast<std::uint8_t>(count),
                           static_cast<std::uint8_t>(block)});
    done += count;
  });
  const Int3 first = points_of(key_).low;
  index_.box = {first + (all.low >> kernels::Extent::kBits),
                first + (all.high >> kernels::Extent::kBits)};
}

}  // namespace gpblox::host
