#include "host/layers/codec.hpp"

#include <xxhash.h>

namespace gpblox::host {

using kernels::BlockList;
using kernels::Int3;

namespace {

template <class Cell>
void encode_list(const BlockList<Cell>& list, ByteWriter& out) {
  out.varint(list.blocks.size());
  Int3 previous{};
  for (const auto& block : list.blocks) encode_key(block.key, previous, out);
  for (const auto& block : list.blocks) out.fixed<std::uint64_t>(block.mask);
  // One sum at a time, since like values compress best together.
  for (const auto sum : Cell::sums()) {
    for (const Cell& cell : list.cells) out.zigzag(cell.*sum);
  }
}

std::int32_t next_coordinate(std::int32_t previous, ByteReader& in) {
  constexpr std::int64_t kLimit = kernels::kMaxCoordinate / kernels::kBlockSide;
  const std::int64_t step = in.zigzag();
  if (step < -kLimit - previous || step > kLimit - previous) {
    throw Malformed("a block lies outside the grid");
  }
  return static_cast<std::int32_t>(previous + step);
}

template <class Cell>
void decode_list(ByteReader& in, BlockList<Cell>& list) {
  list.blocks.resize(in.count(3 + sizeof(kernels::Mask)));
  Int3 previous{};
  for (auto& block : list.blocks) {
    block.key = decode_key(previous, in);
    if (&block != list.blocks.data() && !(previous < block.key)) {
      throw Malformed("its blocks are out of order");
    }
    previous = block.key;
  }
  std::size_t cells = 0;
  for (auto& block : list.blocks) {
    block.mask = in.fixed<std::uint64_t>();
    if (block.mask == 0) throw Malformed("a block is empty");
    cells += static_cast<std::size_t>(kernels::count_bits(block.mask));
  }
  in.require(cells, Cell::sums().size());
  list.cells.resize(cells);
  for (const auto sum : Cell::sums()) {
    for (Cell& cell : list.cells) cell.*sum = in.zigzag();
  }
}

}  // namespace

void encode_key(Int3 key, Int3& previous, ByteWriter& out) {
  for (int axis = 0; axis < 3; ++axis) out.zigzag(key[axis] - previous[axis]);
  previous = key;
}

Int3 decode_key(Int3 previous, ByteReader& in) {
  return {next_coordinate(previous.x, in), next_coordinate(previous.y, in),
          next_coordinate(previous.z, in)};
}

void encode(const kernels::Statistics& statistics, ByteWriter& out) {
  for_each_fixed_layer([&](const auto& list) { encode_list(list, out); }, statistics);
  out.varint(statistics.classes.size());
  for (const auto& [label, list] : statistics.classes) {
    out.fixed<kernels::Label>(label);
    encode_list(list, out);
  }
}

kernels::Statistics decode_statistics(ByteReader& in) {
  kernels::Statistics statistics;
  for_each_fixed_layer([&](auto& list) { decode_list(in, list); }, statistics);
  kernels::Label previous = 0;
  for (std::size_t left = in.count(3); left > 0; --left) {
    const auto label = in.fixed<kernels::Label>();
    if (label <= previous) throw Malformed("its classes are out of order");
    previous = label;
    decode_list(in, statistics.classes[label]);
  }
  return statistics;
}

void Digest::add(const kernels::Statistics& statistics) {
  ByteWriter out;
  encode(statistics, out);
  add(out.bytes());
}

void Digest::add(std::string_view bytes) {
  ByteWriter out;
  out.fixed(high_);
  out.fixed(low_);
  out.raw(bytes);
  const XXH128_hash_t hash = XXH3_128bits(out.bytes().data(), out.bytes().size());
  high_ = hash.high64;
  low_ = hash.low64;
}

std::string Digest::hex() const {
  std::string hex;
  for (const std::uint64_t half : {high_, low_}) {
    for (int shift = 60; shift >= 0; shift -= 4) hex += "0123456789abcdef"[(half >> shift) & 15];
  }
  return hex;
}

}  // namespace gpblox::host
