#include "host/obstacles/chunk.hpp"

#include <algorithm>

namespace gpblox::host {

using kernels::count_bits;
using kernels::for_each_bit;
using kernels::kBlockPoints;
using kernels::only;

namespace {

bool have_same_pieces(const ChunkImage& a, const ChunkImage& b, int block) {
  const ChunkImage::Page ours = a.page(block);
  const ChunkImage::Page theirs = b.page(block);
  const Obstacle* const first = a.cells() + ours.first;
  return ours.present == theirs.present && ours.live == theirs.live &&
         std::equal(first, first + count_bits(ours.present), b.cells() + theirs.first,
                    [](const Obstacle& one, const Obstacle& other) {
                      return one.extent == other.extent && one.facet.shift == other.facet.shift &&
                             one.facet.direction == other.facet.direction;
                    });
}

}  // namespace

Chunk::Chunk(Int3 key) : Chunk(ChunkImage{key, 0, 0, ChunkImage::no_box(), 0, 0, {}}) {}

Chunk::Chunk(const ChunkImage& header)
    : image_(new (::operator new(header.words() * sizeof(Mask))) ChunkImage(header)) {}

Chunk::Chunk(const ChunkImage& image, std::vector<Mark> marks, kernels::DeviceCopy original)
    : Chunk(image) {
  keep(std::move(marks));
  std::memcpy(image_->writable(image_->pages()), image.pages(),
              image.words() * sizeof(Mask) - sizeof image);
  on_device = std::move(original);
}

kernels::Span<const Mark> Chunk::marks_of(int block) const {
  if ((marked_ & only(block)) == 0) return {};
  const auto first = marks_from(block);
  return {&*first, static_cast<std::size_t>(marks_from(block + 1) - first)};
}

void Chunk::read(int block, ObstacleBlock& out) const {
  const ChunkImage::Page page = image_->page(block);
  out.key = block_key(block);
  out.tally = image_->tallies[block];
  const kernels::Span<const Mark> marks = marks_of(block);
  out.marks.assign(marks.begin(), marks.end());
  out.hidden = page.hidden;
  out.dropped_until = page.dropped_until;
  out.present = page.present;
  const Obstacle* first = image_->cells() + page.first;
  out.cells.assign(first, first + count_bits(page.present));
}

Mask Chunk::unsettled() const {
  Mask blocks = 0;
  for (int i = 0; i < kBlockPoints; ++i) blocks |= static_cast<Mask>(image_->is_unsettled(i)) << i;
  return blocks;
}

Mask Chunk::used() const {
  Mask blocks = image_->paged;
  for (int i = 0; i < kBlockPoints; ++i)
    blocks |= static_cast<Mask>(image_->tallies[i].any() != 0) << i;
  return blocks | marked_;
}

std::size_t Chunk::bytes() const {
  constexpr std::size_t kOverhead = 96;  // Of the allocator, and of its place in a tree.
  return sizeof(Chunk) + kOverhead + image_->words() * sizeof(Mask) + marks_.size() * sizeof(Mark);
}

void Chunk::keep(std::vector<Mark> marks) {
  marks_ = std::move(marks);
  for (const Mark& mark : marks_) marked_ |= only(mark.block);
}

std::vector<Mark>::const_iterator Chunk::marks_from(int block) const {
  return std::partition_point(marks_.begin(), marks_.end(),
                              [&](const Mark& mark) { return mark.block < block; });
}

Chunk::Draft& Chunk::start_draft() const {
  thread_local Draft draft;
  draft.header = *image_;
  draft.header.cell_count = draft.header.piece_count = 0;
  draft.header.paged = draft.header.live_blocks = 0;
  draft.header.box = ChunkImage::no_box();
  draft.pages.clear();
  draft.cells.clear();
  draft.marks.clear();
  draft.appended = 0;
  return draft;
}

void Chunk::Draft::copy_blocks(const Chunk& chunk, int first, int end) {
  if (first == end) return;
  const Mask blocks = ~Mask{0} >> (kBlockPoints - (end - first)) << first;
  if ((chunk.marked_ & blocks) != 0)
    marks.insert(marks.end(), chunk.marks_from(first), chunk.marks_from(end));
  const ChunkImage& from = chunk.image();
  for_each_bit(from.paged & blocks, [&](int bit) {
    add_page(bit, from.page(bit), from.cells() + from.page(bit).first);
  });
}

void Chunk::Draft::append(int bit, const ObstacleBlock& block) {
  header.tallies[bit] = block.tally;
  appended |= only(bit);
  Mask granted = 0;
  for (const Mark& mark : block.marks) {
    marks.emplace_back(mark).block = static_cast<std::uint8_t>(bit);
    granted |= mark.kind >= Mark::Kind::kWithdrawn ? mark.voxels : 0;
  }
  const ChunkImage::Page page{block.present, block.live(),        block.hidden,
                              granted,       block.dropped_until, 0};
  if (page.is_needed()) add_page(bit, page, block.cells.data());
}

void Chunk::Draft::add_page(int bit, ChunkImage::Page page, const Obstacle* its_cells) {
  page.first = header.cell_count;
  pages.push_back(page);
  cells.insert(cells.end(), its_cells, its_cells + count_bits(page.present));
  header.cell_count += count_bits(page.present);
  header.piece_count += count_bits(page.live);
  header.paged |= only(bit);
  header.live_blocks |= static_cast<Mask>(page.live != 0) << bit;
}

std::shared_ptr<const Chunk> Chunk::Draft::sealed(const ChunkImage& old) const {
  const auto chunk = std::make_shared<Chunk>(header);
  chunk->keep(marks);
  ChunkImage& image = *chunk->image_;
  std::copy(pages.begin(), pages.end(), image.writable(image.pages()));
  std::copy(cells.begin(), cells.end(), image.writable(image.cells()));
  int done = 0;
  for_each_bit(image.live_blocks, [&](int block) {
    const bool is_alike = (appended & only(block)) == 0 || have_same_pieces(image, old, block);
    image.box.extend(is_alike ? image.index_block_as(old, block, done)
                              : image.index_block(block, done));
    done += count_bits(image.page(block).live);
  });
  return chunk;
}

}  // namespace gpblox::host
