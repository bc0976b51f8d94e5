// A radix sort by Morton code. Codes repeat every 2,048 voxels, which only mixes far places.
#include "host/obstacles/z_order.hpp"

#include <array>
#include <numeric>

#include "kernels/bulk.hpp"

namespace gpblox::host {
namespace {

constexpr int kDigitBits = 10;
constexpr std::uint64_t kDigit = (1 << kDigitBits) - 1;

/// Puts two zeros after each of ten bits.
std::uint64_t spread(double coordinate) {
  auto bits = static_cast<std::uint64_t>(coordinate + kernels::kMaxCoordinate) >> 1 & kDigit;
  bits = (bits | bits << 16) & 0x30000FF;
  bits = (bits | bits << 8) & 0x300F00F;
  bits = (bits | bits << 4) & 0x30C30C3;
  return (bits | bits << 2) & 0x9249249;
}

}  // namespace

std::vector<std::uint32_t> z_order(kernels::Span<const kernels::Double3> positions) {
  kernels::RawVector<std::uint64_t> keys(positions.size());
  kernels::RawVector<std::uint64_t> sorted(positions.size());
  kernels::for_each_index(keys.size(), [&](std::size_t i) {
    const kernels::Double3 at = is_on_grid(positions[i]) ? positions[i] : kernels::Double3{};
    keys[i] = (spread(at.x) | spread(at.y) << 1 | spread(at.z) << 2) << 32 | i;
  });
  for (int shift = 32; shift < 32 + 3 * kDigitBits; shift += kDigitBits) {
    std::array<std::uint32_t, kDigit + 1> starts{};
    for (const std::uint64_t key : keys) ++starts[key >> shift & kDigit];
    if (keys.empty() || starts[keys[0] >> shift & kDigit] == keys.size()) continue;
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const std::uint64_t key : keys) sorted[starts[key >> shift & kDigit]++] = key;
    keys.swap(sorted);
  }
  return {keys.begin(), keys.end()};
}

}  // namespace gpblox::host
