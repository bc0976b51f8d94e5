#pragma once

#include "host/layers/layers.hpp"
#include "host/obstacles/block.hpp"

namespace gpblox::host {

/// What the obstacle layer must know of a map's settings to read its sums.
struct SurfaceModel {
  int dimensions = 3;
  float sensor_noise = 0;  ///< As in kernels::ObservationModel.
  float voxels_per_metre = 1;
};

/// What a map's sums say around one block.
class FusedSurface {
 public:
  FusedSurface(const Layers& layers, const SurfaceModel& model, Int3 block)
      : layers_(layers), model_(model), key_(block) {}

  /// The mean distance at one of the block's points, or NaN if it was not observed.
  float distance(int bit) {
    if (!has_means_) read_own_means();
    return means_[static_cast<std::size_t>(bit)];
  }

  /// For an offset that is in the block, or one step out of it along one axis.
  GPBLOX_PORTABLE kernels::PointSums sums_at(Int3 offset) {
    const Int3 step = kernels::block_of(offset);
    const int side = step.x + 2 * step.y + 3 * step.z;
    const auto number = static_cast<std::size_t>(side < 0 ? 3 - side : side);
    if ((found_ >> number & 1) == 0) blocks_[number] = layers_.geometry.find_block(key_ + step);
    found_ |= 1U << number;
    if (blocks_[number] == nullptr) return {};
    return kernels::PointSums::of(blocks_[number]->at(kernels::bit_of(offset)));
  }
  GPBLOX_PORTABLE float mean_at(Int3 offset) {
    const bool is_own = ((offset.x | offset.y | offset.z) & ~3) == 0;
    return is_own ? distance(kernels::bit_of(offset)) : sums_at(offset).mean_or_nan();
  }

  int dimensions() const { return model_.dimensions; }
  float sensor_noise() const { return model_.sensor_noise; }

  /// The block's points that the sums hold to be free.
  Mask free_points();

 private:
  void read_own_means();

  const Layers& layers_;
  SurfaceModel model_;
  Int3 key_;
  /// Its own block, then the six beside it, found when they are first needed.
  std::array<const Store<kernels::Moments>::Block*, 7> blocks_{};
  unsigned found_ = 0;
  /// Those of its own block, once they have been read.
  std::array<float, kernels::kBlockPoints> means_;
  bool has_means_ = false;
};

}  // namespace gpblox::host
