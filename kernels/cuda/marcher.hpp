#pragma once

#include "kernels/cuda/layers.hpp"
#include "kernels/surface/marching.hpp"

namespace gpblox::kernels::cuda {

/// Bricks to fill with the posterior mean, and to find the zero level of.
struct LatticeJob {
  Span<const Brick> bricks;
  Span<const BrickLinks> links;
  int subdivisions;
  bool planar;
};

/// Finds one surface at a time: march(), and then fetch() or leave().
class Marcher {
 public:
  explicit Marcher(const Stream& stream) : stream_(stream) {}

  SurfaceSize march(const LayerView& layer, const LatticeModel& model, const LatticeJob& lattice);
  /// Copies out the surface, and where the triangles of each brick end.
  void fetch(Double3* vertices, Triangle* triangles, std::uint32_t* ends);
  Positions vertices() const {
    return {vertices_.data(), size_.vertices, sizeof(Double3), false, true};
  }
  /// `looks` is on the device, with one for each vertex.
  void leave(const Prediction* looks, MeshTarget& to);

 private:
  /// Scans `count` values of `starts_` and one more, and returns their total.
  std::uint64_t sum_starts(std::size_t count);

  const Stream& stream_;
  std::size_t bricks_ = 0, rows_per_brick_ = 0;
  SurfaceSize size_{};

  // Kept between calls for their memory only.
  Parcel parcel_;
  DeviceBuffer<float> values_;
  DeviceBuffer<RowSigns> signs_;
  DeviceBuffer<RowCrossings> crossings_;
  DeviceBuffer<std::uint64_t> starts_;
  DeviceBuffer<char> scratch_;
  PinnedBuffer<std::uint64_t> total_;
  DeviceBuffer<Double3> vertices_;
  DeviceBuffer<Triangle> triangles_;
  PinnedBuffer<Double3> vertices_on_host_;
  PinnedBuffer<Triangle> triangles_on_host_;
  PinnedBuffer<std::uint64_t> ends_on_host_;
};

}  // namespace gpblox::kernels::cuda
