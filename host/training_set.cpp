#include "host/training_set.hpp"

#include <tbb/parallel_for.h>

#include <cmath>

namespace gpblox::host {
namespace {

/// The squared error to expect of a point's mean, from the variance of its observations and their
/// total weight. The constants were fitted on simulated rooms; see docs/method.md.
float expected_error(float spread, float weight, float sensor_noise) {
  const float per_weight = 1 / (std::max(weight, 0.0F) + 0.05F);
  // Noise averages out. The first few observations have no spread yet, so the sensor model speaks
  // for them; their weight falls with range as the sensor's deviation grows.
  const float noise = (0.2F * spread + sensor_noise * (0.07F + per_weight)) * per_weight;
  // A large spread means that views disagree, as at an edge, and more of them will not mend that.
  return noise + 0.02F * spread * spread;
}

}  // namespace

const std::vector<const TrainingBlock*>& TrainingSet::refresh(Store<kernels::Moments>& store) {
  for (const std::uint32_t number : numbers_) blocks_[number].changed = 0;
  numbers_.clear();
  touched_.clear();
  blocks_.resize(store.blocks().size());
  store.take_touched([&](std::uint32_t number, Mask touched) {
    blocks_[number].changed = touched;
    numbers_.push_back(number);
    touched_.push_back(&blocks_[number]);
  });
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, numbers_.size(), 64), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      if (i + 2 < range.end()) {
        const auto& cells = store.blocks()[numbers_[i + 2]].cells;
        kernels::prefetch(cells.data(), cells.size());
        kernels::prefetch(&blocks_[numbers_[i + 2]], 1);
      }
      convert(store.blocks()[numbers_[i]], blocks_[numbers_[i]]);
    }
  });
  return touched_;
}

void TrainingSet::convert(const Store<kernels::Moments>::Block& from, TrainingBlock& to) const {
  const auto* cells = free_space_->find_block(from.key >> 1);
  const float gain = model_.free_space_gain * kernels::kWeightScale / kernels::kCrossingScale;
  Mask active = to.active & ~to.changed;
  Mask differs = 0;
  kernels::for_each_bit(to.changed & from.present, [&](int bit) {
    const kernels::Moments& sums = from.at(bit);
    const auto weight = static_cast<float>(sums.weight);
    const float inverse = 1 / std::max(weight, 1.0F);
    const float mean = static_cast<float>(sums.distance) * inverse * (1 / kernels::kDistanceScale);
    float needed = model_.min_weight * kernels::kWeightScale;
    if (cells != nullptr) {
      const Int3 cell = (kernels::first_point(from.key) + kernels::offset_of(bit)) >> 1;
      if (const kernels::Crossings* crossings = cells->find(kernels::bit_of(cell))) {
        // Rays rightly cross a point that is in front of its surface, so that takes many more of
        // them.
        const float share = mean > 0.4F ? 0.15F : 1;
        needed += std::min(share * gain * static_cast<float>(crossings->weight),
                           model_.max_free_weight * kernels::kWeightScale);
      }
    }
    const float spread =
        static_cast<float>(sums.square) * inverse * (1 / kernels::kDistanceScale) - mean * mean;
    const kernels::TrainingPoint value{
        pack_position(kernels::offset_of(bit)) - kernels::pack_position({}),
        mean - model_.prior_mean,
        model_.noise_floor + model_.unit_noise * kernels::kWeightScale * inverse,
        expected_error(std::max(spread, 0.0F), weight / kernels::kWeightScale,
                       model_.sensor_noise)};
    const kernels::TrainingPoint old =
        std::exchange(to.values[static_cast<std::size_t>(bit)], value);
    differs |= static_cast<Mask>(old.residual != value.residual || old.noise != value.noise ||
                                 old.scatter != value.scatter)
               << bit;
    active |= static_cast<Mask>(kernels::all(std::abs(mean) <= model_.band, weight > needed))
              << bit;
  });
  to.key = from.key;
  to.changed = (differs & active) | (to.active ^ active);
  to.active = active;
}

}  // namespace gpblox::host
