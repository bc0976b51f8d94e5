#include "host/gp/training_set.hpp"

#include <tbb/parallel_for.h>

#include <cmath>

namespace gpblox::host {

using kernels::TrainingPoint;

TrainingSet::TrainingSet(const ObservationModel& model, const Store<kernels::Moments>& store,
                         const Store<kernels::Crossings>& free_space)
    : model_(model), store_(store), free_space_(free_space) {
  for (const auto& block : store.blocks()) touched_.mark(store.number_of(block), block.present);
}

TrainingBlock& TrainingSet::enlist(std::uint32_t number) {
  if (number >= blocks_.size()) blocks_.resize(store_.blocks().size());
  TrainingBlock& block = blocks_[number];
  block.number = number;
  if (!std::exchange(block.is_queued, true)) queue_.push_back(&block);
  return block;
}

void TrainingSet::reconsider(kernels::BlockMask cells) {
  for (int octant = 0; octant < 8; ++octant) {
    const Int3 step = kernels::cube_corner(octant);
    if ((cells.mask & kernels::cube(step * 2, 2)) == 0) continue;
    if (const auto* block = store_.find_block(cells.key * 2 + step))
      enlist(store_.number_of(*block));
  }
}

const std::vector<TrainingBlock*>& TrainingSet::refresh() {
  for (TrainingBlock* block : refreshed_) block->changed = 0;
  blocks_.resize(store_.blocks().size());
  touched_.take([&](std::uint32_t number, Mask touched) { enlist(number).changed = touched; });
  refreshed_.clear();
  refreshed_.swap(queue_);
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, refreshed_.size(), 64), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      if (i + 2 < range.end()) store_.blocks()[refreshed_[i + 2]->number].prefetch();
      select_points(*refreshed_[i]);
    }
  });
  return refreshed_;
}

void TrainingSet::select_points(TrainingBlock& block) const {
  const Store<kernels::Moments>::Block& sums = store_.blocks()[block.number];
  block.key = sums.key;
  const float gain = model_.free_space_gain * kernels::kWeightScale / kernels::kCrossingScale;
  // The block's eight cells of free space.
  std::array<float, 8> crossings{};
  if (const auto* cells = free_space_.find_block(block.key >> 1)) {
    for (int i = 0; i < 8; ++i) {
      const int bit = kernels::bit_of(block.key * 2 + kernels::cube_corner(i));
      crossings[static_cast<std::size_t>(i)] = static_cast<float>(cells->at(bit).weight);
    }
  }
  Mask active = 0;
  Mask negative = 0;
  sums.for_each(sums.present, [&](int bit, const kernels::Moments& cell) {
    const float mean = mean_of(cell);
    // Rays rightly cross a point that is in front of its surface, so that takes many more of them.
    const float share = kernels::select(mean > 0.4F, 0.15F, 1);
    const float crossed =
        crossings[static_cast<std::size_t>((bit >> 1 & 1) | (bit >> 2 & 2) | (bit >> 3 & 4))];
    const float needed =
        model_.min_weight * kernels::kWeightScale +
        kernels::min(share * gain * crossed, model_.max_free_weight * kernels::kWeightScale);
    active |= static_cast<Mask>(kernels::all(std::abs(mean) <= model_.band,
                                             static_cast<float>(cell.weight) > needed))
              << bit;
    negative |= static_cast<Mask>(mean < 0) << bit;
  });
  block.changed = (block.changed & active) | (block.active ^ active);
  block.had_points = block.active != 0;
  block.active = active;
  block.negative = negative & active;
  block.is_queued = false;
}

TrainingPoint* TrainingSet::copy_sums(const TrainingBlock& block, Mask mask, Int3 origin,
                                      TrainingPoint* out) const {
  const Store<kernels::Moments>::Block& sums = store_.blocks()[block.number];
  const std::int32_t first = kernels::pack_position(kernels::first_point(block.key) - origin);
  sums.for_each(mask, [&](int bit, const kernels::Moments& cell) {
    *out++ = {first + ((bit & 3) | (bit & 12) << 6 | (bit & 48) << 12),
              static_cast<float>(cell.distance), static_cast<float>(cell.weight),
              static_cast<float>(cell.square)};
  });
  return out;
}

void TrainingSet::finish(kernels::Span<TrainingPoint> points) const {
  const ObservationModel model = model_;  // A copy cannot alias the points.
  for (TrainingPoint& point : points)
    point = training_point(model, point.packed, {point.noise, point.residual, point.scatter});
}

}  // namespace gpblox::host
