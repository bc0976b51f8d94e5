#pragma once

#include "kernels/cuda/layers.hpp"
#include "kernels/surface/rays.hpp"

namespace gpblox::kernels::cuda {

/// Casts the rays of one view, in rounds that each need a query of the geometry.
class RayCaster {
 public:
  explicit RayCaster(const Stream& stream) : stream_(stream) {}

  /// Hits go to `out`, on the device, or if that is null are kept for hits().
  void start(const RayView& view, Reading* out);
  /// Takes the answers to the last round, on the device, and returns where to ask next: nowhere at
  /// the end.
  Positions advance(const LayerView& layer, const Prediction* answers);
  Span<const Reading> hits();

 private:
  const Stream& stream_;
  RayView view_{};
  Reading* out_ = nullptr;
  int round_ = 0;
  std::size_t left_ = 0;

  // Kept between calls for their memory only.
  DeviceBuffer<Ray> rays_[2];
  DeviceBuffer<Double3> positions_;
  DeviceBuffer<int> count_;
  PinnedBuffer<int> count_on_host_;
  DeviceBuffer<Reading> hits_;
  PinnedBuffer<Reading> hits_on_host_;
};

}  // namespace gpblox::kernels::cuda
