#include "host/training_set.hpp"

#include <tbb/parallel_for.h>

#include <cmath>

namespace gpblox::host {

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
    const float mean = mean_of(sums);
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
    const kernels::TrainingPoint value{
        pack_position(kernels::offset_of(bit)) - kernels::pack_position({}),
        mean - model_.prior_mean,
        model_.noise_floor + model_.unit_noise * kernels::kWeightScale * inverse,
        expected_error(spread_of(sums, mean), weight / kernels::kWeightScale, model_.sensor_noise)};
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
