#include "host/layers/spreads.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/observation.hpp"

namespace gpblox::host {
namespace {

/// One point in each layer of a block, no two in line, so that every wall and a flat map have some.
constexpr Mask kSampled =
    Mask{1} << 1 | Mask{1} << (16 + 7) | Mask{1} << (32 + 8) | Mask{1} << (48 + 14);

/// A point of less weight, as from a frame whose pose is in doubt, has less say in the median.
constexpr auto kFullSayWeight = static_cast<std::int64_t>(kernels::kWeightScale / 16);
constexpr std::int64_t kSayOfASpread = 8;

}  // namespace

void Spreads::count(const kernels::Moments& point, int change) {
  const auto sums = kernels::PointSums::of(point);
  if (point.weight <= 0 || !(std::abs(sums.mean()) < 1)) return;
  const std::int64_t say = change * std::min(point.weight, kFullSayWeight);
  const float rounding = sums.share() / kernels::kDistanceScale + 1e-6F;
  if (!(sums.spread() > rounding)) {
    // It was most likely seen once, which says little. But it may be all that is sound in a map.
    bins_[0] += say;
    total_ += say;
    return;
  }
  int octave = 0;
  const float fraction = 2 * std::frexp(sums.spread(), &octave) - 1;
  const int bin = std::min(octave - 1 - kLowestOctave, kOctaves - 1) * kBinsPerOctave +
                  static_cast<int>(fraction * kBinsPerOctave);
  bins_[static_cast<std::size_t>(bin)] += kSayOfASpread * say;
  total_ += kSayOfASpread * say;
}

void Spreads::follow(const Store<kernels::Moments>& sums,
                     const kernels::BlockList<kernels::Moments>& batch) {
  const kernels::Moments* cells = batch.cells.data();
  for (const kernels::BlockMask& block : batch.blocks) {
    const auto* held = (block.mask & kSampled) == 0 ? nullptr : sums.find_block(block.key);
    kernels::for_each_bit(block.mask & kSampled, [&](int bit) {
      kernels::Moments point = held == nullptr ? kernels::Moments{} : held->at(bit);
      count(point, -1);
      accumulate(point, cells[kernels::rank(block.mask, bit)]);
      count(point, 1);
    });
    cells += kernels::count_bits(block.mask);
  }
}

float Spreads::median() const {
  std::int64_t below = 0;
  for (int bin = 0; total_ > 0 && bin < kBinsPerOctave * kOctaves; ++bin) {
    below += bins_[static_cast<std::size_t>(bin)];
    if (2 * below < total_) continue;
    const float fraction = (static_cast<float>(bin % kBinsPerOctave) + 0.5F) / kBinsPerOctave;
    return std::ldexp(1 + fraction, bin / kBinsPerOctave + kLowestOctave);
  }
  return 0;
}

}  // namespace gpblox::host
