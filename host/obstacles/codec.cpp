#include "host/obstacles/codec.hpp"

#include <cstring>

#include "host/layers/codec.hpp"

namespace gpblox::host {
namespace {

/// Leaves room for times to go on rising.
constexpr Time kLatest = Time{1} << 62;

constexpr std::array<Mask ObstacleBlock::*, 3> kMasks{&ObstacleBlock::seen, &ObstacleBlock::hidden,
                                                      &ObstacleBlock::present};

/// The fields of an obstacle that fit a byte, in the order of the file.
constexpr std::size_t kByteFields = 22;
/// Version 2 has no aspect and no misses.
constexpr std::size_t kByteFieldsOfVersion2 = 14;
using Bytes = std::array<std::uint8_t, kByteFields>;

Bytes bytes_of(const Obstacle& obstacle) {
  Bytes bytes{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    bytes[axis] = obstacle.extent.low[axis];
    bytes[3 + axis] = obstacle.extent.high[axis];
    bytes[6 + axis] = static_cast<std::uint8_t>(obstacle.facet.direction[axis]);
  }
  bytes[9] = static_cast<std::uint8_t>(obstacle.facet.shift);
  bytes[10] = obstacle.variance.step;
  bytes[11] = obstacle.spans.bits;
  bytes[12] = obstacle.passes;
  bytes[13] =
      static_cast<std::uint8_t>(obstacle.needed | obstacle.is_wide << 6 | obstacle.is_stray << 7);
  static_assert(sizeof obstacle.aspect == 7);
  std::memcpy(&bytes[14], &obstacle.aspect, sizeof obstacle.aspect);
  bytes[21] = obstacle.misses;
  return bytes;
}

void fill_from(const Bytes& bytes, Obstacle& obstacle) {
  for (std::size_t axis = 0; axis < 3; ++axis) {
    obstacle.extent.low[axis] = bytes[axis];
    obstacle.extent.high[axis] = bytes[3 + axis];
    obstacle.facet.direction[axis] = static_cast<std::int8_t>(bytes[6 + axis]);
    if (bytes[axis] > bytes[3 + axis]) throw Malformed("an obstacle's box is inside out");
  }
  obstacle.facet.shift = static_cast<std::int8_t>(obstacle.facet.exists() ? bytes[9] : 0);
  obstacle.variance.step = bytes[10];
  obstacle.spans.bits = bytes[11];
  obstacle.passes = bytes[12];
  obstacle.needed = bytes[13] & 0x3FU;
  obstacle.is_wide = (bytes[13] & 0x40U) != 0 ? 1 : 0;
  std::memcpy(&obstacle.aspect, &bytes[14], sizeof obstacle.aspect);
  obstacle.misses = bytes[21];
  obstacle.is_stray = (bytes[13] & 0x80U) != 0 ? 1 : 0;
  if (obstacle.needed > Obstacle::kMostPasses)
    throw Malformed("an obstacle could never be cleared");
}

Time next_time(Time previous, ByteReader& in) {
  const std::int64_t step = in.zigzag();
  if (step < -previous || step > kLatest - previous) throw Malformed("a time is out of range");
  return previous + step;
}

}  // namespace

void encode(kernels::Span<const ObstacleBlock> blocks, ByteWriter& out) {
  out.varint(blocks.size());
  Int3 key{};
  for (const ObstacleBlock& block : blocks) encode_key(block.key, key, out);
  for (const auto mask : kMasks) {
    for (const ObstacleBlock& block : blocks) out.fixed(block.*mask);
  }
  Time time = 0;
  for (const ObstacleBlock& block : blocks)
    out.zigzag(block.hidden_at - std::exchange(time, block.hidden_at));
  std::vector<Bytes> rest;
  for (const ObstacleBlock& block : blocks) {
    for (const Obstacle& obstacle : block.cells) {
      out.zigzag(obstacle.time - std::exchange(time, obstacle.time));
      rest.push_back(bytes_of(obstacle));
    }
  }
  for (const ObstacleBlock& block : blocks) {
    for (const Obstacle& obstacle : block.cells) out.varint(obstacle.hits);
  }
  for (std::size_t field = 0; field < kByteFields; ++field) {
    for (const Bytes& bytes : rest) out.fixed(bytes[field]);
  }
}

std::vector<ObstacleBlock> decode_obstacles(ByteReader& in, std::uint32_t version) {
  const std::size_t fields = version < 3 ? kByteFieldsOfVersion2 : kByteFields;
  std::vector<ObstacleBlock> blocks(in.count(4 + 3 * sizeof(Mask)));
  Int3 key{};
  for (ObstacleBlock& block : blocks) block.key = key = decode_key(key, in);
  for (const auto mask : kMasks) {
    for (ObstacleBlock& block : blocks) block.*mask = in.fixed<Mask>();
  }
  Time time = 0;
  std::size_t count = 0;
  for (ObstacleBlock& block : blocks) {
    block.hidden_at = time = next_time(time, in);
    count += static_cast<std::size_t>(kernels::count_bits(block.present));
  }
  in.require(count, 2 + fields);
  for (ObstacleBlock& block : blocks) {
    block.cells.resize(static_cast<std::size_t>(kernels::count_bits(block.present)));
    for (Obstacle& obstacle : block.cells) obstacle.time = time = next_time(time, in);
  }
  for (ObstacleBlock& block : blocks) {
    for (Obstacle& obstacle : block.cells)
      obstacle.hits =
          static_cast<std::uint16_t>(std::min<std::uint64_t>(in.varint(), Obstacle::kCountless));
  }
  const std::string_view rest = in.raw(count * fields);
  std::size_t column = 0;
  for (ObstacleBlock& block : blocks) {
    for (Obstacle& obstacle : block.cells) {
      Bytes bytes{};
      for (std::size_t field = 0; field < fields; ++field)
        bytes[field] = static_cast<std::uint8_t>(rest[field * count + column]);
      fill_from(bytes, obstacle);
      ++column;
    }
  }
  return blocks;
}

}  // namespace gpblox::host
