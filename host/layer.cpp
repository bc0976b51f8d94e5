#include "host/layer.hpp"

#include <tbb/parallel_for.h>

#include <limits>

namespace gpblox::host {

using kernels::Double3;
using kernels::Prediction;
using kernels::Span;

void Layer::reconsider(kernels::BlockMask cells) {
  for (int octant = 0; octant < 8; ++octant) {
    const Int3 step = kernels::cube_corner(octant);
    const Mask inside = cells.mask & kernels::cube(step * 2, 2);
    const auto* block = inside == 0 ? nullptr : store_.find_block(cells.key * 2 + step);
    if (block == nullptr) continue;
    Mask points = 0;
    kernels::for_each_bit(inside, [&](int bit) {
      points |= kernels::cube({}, 2) << kernels::bit_of(kernels::offset_of(bit) * 2);
    });
    store_.touch(*block, points);
  }
}

void Layer::update() {
  refresh();
  scheduler_.solve_all();
}

void Layer::predict(Span<const Double3> positions, kernels::Moment moment, Span<Prediction> out) {
  refresh();
  probes_.resize(positions.size());
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, positions.size(), 1024), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) probes_[i] = locate(positions[i]);
  });
  indices_.clear();
  for (std::uint32_t i = 0; i < positions.size(); ++i) {
    if (probes_[i].slot == Leaf::kNoSlot) continue;
    probes_[indices_.size()] = probes_[i];
    indices_.push_back(i);
  }
  std::size_t found = indices_.size();
  scheduler_.predict({probes_.data(), found}, moment, out.subspan(0, found));

  // Spreads the answers out in place, from the back.
  constexpr float kNan = std::numeric_limits<float>::quiet_NaN();
  constexpr Prediction kNoLeaf{kNan, kNan, {kNan, kNan, kNan}, HUGE_VALF};
  for (std::size_t end = positions.size(); end > found; --end) {
    const bool has_leaf = found > 0 && indices_[found - 1] == end - 1;
    out[end - 1] = has_leaf ? out[--found] : kNoLeaf;
  }
}

kernels::Probe Layer::locate(Double3 position) const {
  constexpr double kLimit = kernels::kMaxCoordinate;
  const bool on_grid = std::abs(position.x) < kLimit && std::abs(position.y) < kLimit &&
                       std::abs(position.z) < kLimit;
  const Leaf* leaf = on_grid ? tree_.find(kernels::nearest_point(position)) : nullptr;
  if (leaf == nullptr) return {{}, Leaf::kNoSlot};
  return {(position - leaf->corner.cast<double>()).cast<float>(), leaf->slot};
}

std::vector<kernels::BlockMask> Layer::training_points() {
  refresh();
  std::vector<kernels::BlockMask> points;
  for (const TrainingBlock& block : training_.blocks()) {
    if (block.active != 0) points.push_back({block.key, block.active});
  }
  return points;
}

std::size_t Layer::leaf_count() {
  refresh();
  return tree_.leaf_count();
}

}  // namespace gpblox::host
