#include "host/obstacles/fused_surface.hpp"

namespace gpblox::host {

void FusedSurface::read_own_means() {
  has_means_ = true;
  means_.fill(NAN);
  sums_at({});
  if (blocks_[0] == nullptr) return;
  blocks_[0]->for_each(blocks_[0]->present, [&](int bit, const kernels::Moments& sums) {
    means_[static_cast<std::size_t>(bit)] = kernels::PointSums::of(sums).mean_or_nan();
  });
}

Mask FusedSurface::free_points() {
  Mask free = 0;
  const Int3 first = kernels::first_point(key_);
  const Int3 last = first + kernels::splat(kernels::kBlockSide - 1);
  for_each_in_box(first >> 1, last >> 1, [&](Int3 cell) {
    const Mask points = cube(cell * 2 - first, kernels::kFreeCellSide);
    if (layers_.free_space.at(cell).weight > 0) free |= points;
  });
  kernels::for_each_bit(~free,
                        [&](int bit) { free |= static_cast<Mask>(distance(bit) > 0.5F) << bit; });
  return free;
}

}  // namespace gpblox::host
