#include "host/obstacles/codec.hpp"

#include <cstring>

#include "host/layers/codec.hpp"

namespace gpblox::host {
namespace {

/// Leaves room for times to go on rising.
constexpr Time kLatest = Time{1} << 62;

/// The fields of an obstacle that fit a byte, in the order of the file.
constexpr std::size_t kByteFields = 26;
/// Version 2 has no aspect, no misses and no arrival.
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
  bytes[13] = static_cast<std::uint8_t>(obstacle.needed | obstacle.is_waived << 3 |
                                        obstacle.is_original << 4 | obstacle.is_broad << 5 |
                                        obstacle.is_wide << 6 | obstacle.is_stray << 7);
  static_assert(sizeof obstacle.aspect == 7);
  std::memcpy(&bytes[14], &obstacle.aspect, sizeof obstacle.aspect);
  bytes[21] = static_cast<std::uint8_t>(obstacle.misses | obstacle.is_recounted << 7);
  std::memcpy(&bytes[22], obstacle.arrival.direction.data(), 3);
  bytes[25] =
      static_cast<std::uint8_t>(obstacle.arrival.range_step | obstacle.arrival.is_sparse << 7);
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
  const auto flag = [&](int bit) { return (bytes[13] >> bit & 1) != 0; };
  obstacle.needed = bytes[13] & 7U;
  obstacle.is_waived = flag(3) ? 1 : 0;
  obstacle.is_original = flag(4) ? 1 : 0;
  obstacle.is_broad = flag(5) ? 1 : 0;
  obstacle.is_wide = flag(6) ? 1 : 0;
  obstacle.is_stray = flag(7) ? 1 : 0;
  std::memcpy(obstacle.arrival.direction.data(), &bytes[22], 3);
  obstacle.arrival.range_step = bytes[25] & 0x7FU;
  obstacle.arrival.is_sparse = (bytes[25] & 0x80U) != 0 ? 1 : 0;
  std::memcpy(&obstacle.aspect, &bytes[14], sizeof obstacle.aspect);
  obstacle.misses = bytes[21] & 0x7FU;
  obstacle.is_recounted = (bytes[21] & 0x80U) != 0 ? 1 : 0;
  if (obstacle.needed > Obstacle::kMostPasses)
    throw Malformed("an obstacle could never be cleared");
}

void encode_space(kernels::Span<const ObstacleBlock> blocks, ByteWriter& out) {
  for (const ObstacleBlock& block : blocks) out.fixed(block.tally.any());
  for (const ObstacleBlock& block : blocks) out.fixed(block.tally.any() ^ block.tally.at_least(2));
  for (const ObstacleBlock& block : blocks) out.fixed(block.tally.at_least(2) ^ block.tally.full());
  for (const ObstacleBlock& block : blocks) out.fixed(block.present);
  Time time = 0;
  for (const ObstacleBlock& block : blocks)
    out.zigzag(block.tally.until - std::exchange(time, block.tally.until));
  for (const ObstacleBlock& block : blocks) out.zigzag(block.dropped_until);
  for (const ObstacleBlock& block : blocks) out.varint(block.marks.size());
  for (const ObstacleBlock& block : blocks) {
    for (const Mark& mark : block.marks) {
      out.fixed(static_cast<std::uint8_t>(mark.kind));
      out.zigzag(mark.time);
      out.fixed(mark.voxels);
    }
  }
}

/// Each returns the time that the first cell's is counted from.
Time decode_space(std::vector<ObstacleBlock>& blocks, ByteReader& in) {
  for (ObstacleBlock& block : blocks) block.tally.add(in.fixed<Mask>(), 1);
  for (ObstacleBlock& block : blocks) block.tally.add(block.tally.any() & ~in.fixed<Mask>(), 1);
  for (ObstacleBlock& block : blocks) block.tally.add(block.tally.high & ~in.fixed<Mask>(), 1);
  for (ObstacleBlock& block : blocks) block.present = in.fixed<Mask>();
  Time time = 0;
  for (ObstacleBlock& block : blocks) block.tally.until = time = decode_time(in, time);
  for (ObstacleBlock& block : blocks) block.dropped_until = decode_time(in);
  std::vector<std::size_t> counts(blocks.size());
  for (std::size_t& count : counts) count = in.count(10);
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    for (std::size_t left = counts[i]; left > 0; --left) {
      const auto kind = static_cast<Mark::Kind>(in.fixed<std::uint8_t>());
      if (kind > Mark::Kind::kDeclared) throw Malformed("a mark is of no known kind");
      const Time when = decode_time(in);
      blocks[i].mark(kind, when, in.fixed<Mask>());
    }
  }
  return 0;
}

/// Version 2 has the voxels that were seen, those that shadows hid, and when that last changed.
Time decode_space_of_version_2(std::vector<ObstacleBlock>& blocks, ByteReader& in) {
  for (ObstacleBlock& block : blocks) block.tally.add(in.fixed<Mask>(), 1);
  for (ObstacleBlock& block : blocks) block.hidden = in.fixed<Mask>();
  for (ObstacleBlock& block : blocks) block.present = in.fixed<Mask>();
  Time time = 0;
  for (ObstacleBlock& block : blocks) {
    time = decode_time(in, time);
    block.mark(Mark::Kind::kDoubted, time, std::exchange(block.hidden, 0) & block.tally.any());
  }
  return time;
}

}  // namespace

Time decode_time(ByteReader& in, Time previous) {
  const std::int64_t step = in.zigzag();
  if (step < -previous || step > kLatest - previous) throw Malformed("a time is out of range");
  return previous + step;
}

void encode(kernels::Span<const ObstacleBlock> blocks, ByteWriter& out) {
  out.varint(blocks.size());
  Int3 key{};
  for (const ObstacleBlock& block : blocks) encode_key(block.key, key, out);
  encode_space(blocks, out);
  Time time = 0;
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
  for (const ObstacleBlock& block : blocks) {
    for (const Obstacle& obstacle : block.cells)
      out.varint(static_cast<std::uint64_t>(obstacle.time - obstacle.came()) >>
                 kernels::Arrival::kTickBits);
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
  Time time = version < 3 ? decode_space_of_version_2(blocks, in) : decode_space(blocks, in);
  std::size_t count = 0;
  for (const ObstacleBlock& block : blocks)
    count += static_cast<std::size_t>(kernels::count_bits(block.present));
  in.require(count, 2 + fields);
  for (ObstacleBlock& block : blocks) {
    block.cells.resize(static_cast<std::size_t>(kernels::count_bits(block.present)));
    for (Obstacle& obstacle : block.cells) obstacle.time = time = decode_time(in, time);
  }
  for (ObstacleBlock& block : blocks) {
    for (Obstacle& obstacle : block.cells)
      obstacle.hits =
          static_cast<std::uint16_t>(std::min<std::uint64_t>(in.varint(), Obstacle::kCountless));
  }
  for (ObstacleBlock& block : blocks) {
    for (Obstacle& obstacle : block.cells) {
      obstacle.come_anew();
      obstacle.arrival.tick -= version < 3 ? 0 : static_cast<std::uint32_t>(in.varint());
    }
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
