#include "engine/src/return_filters.hpp"

#include <algorithm>

#include "engine/src/noise.hpp"
#include "engine/src/shapes.hpp"
#include "gpblox/error.hpp"
#include "kernels/sampling/training_value.hpp"

namespace gpblox {
namespace {

using kernels::Float3;

/// In metres, in the sensor's frame.
class Body {
 public:
  explicit Body(const std::vector<Shape>& shapes) {
    for (const Shape& shape : shapes) parts_.push_back(primitive_of(shape, 1));
  }

  bool holds(Float3 point) const {
    return std::any_of(parts_.begin(), parts_.end(), [&](const kernels::Primitive& part) {
      return part.distance_to(point.cast<double>()).value <= 0;
    });
  }

  /// Whether a ray to there meets a part, other than one that the sensor itself is in.
  bool screens(Float3 end) const {
    return std::any_of(parts_.begin(), parts_.end(), [&](const kernels::Primitive& part) {
      return part.distance_to({}).value > 0 && part.is_near({}, end.cast<double>(), 0);
    });
  }

 private:
  std::vector<kernels::Primitive> parts_;
};

template <class Frame>
bool has_filters(const Frame& frame, const kernels::Raster& returns) {
  if (frame.body.empty() && !frame.filter_noise) return false;
  if (returns.on_device)
    throw InputError(
        "body and filter_noise need a frame in host memory; zero those returns yourself");
  return true;
}

}  // namespace

void filter_returns(const DepthFrame& frame, kernels::DepthJob& job, std::vector<float>& storage) {
  if (!has_filters(frame, job.depth)) return;
  const Body body(frame.body);
  const int width = job.depth.width;
  storage.reserve(kernels::index_of(0, job.depth.height, width));
  for (int v = 0; v < job.depth.height; ++v) {
    for (int u = 0; u < width; ++u) {
      const float raw = raw_depth(job, u, v);
      storage.push_back(kernels::has_return(raw) ? raw : 0);
    }
  }
  // A return that is too near frees nothing, even where no return would.
  const float too_near = job.min_depth / 2;
  if (frame.filter_noise) {
    for (const std::size_t pixel : noise_in(storage, width, job.camera))
      storage[pixel] = frame.no_return_is_free ? too_near : 0;
  }
  const float metres = job.voxel_m / job.units_per_voxel;
  for (int v = 0; v < job.depth.height && !frame.body.empty(); ++v) {
    for (int u = 0; u < width; ++u) {
      float& depth = storage[kernels::index_of(u, v, width)];
      const Float3 ray = job.camera.ray(static_cast<float>(u), static_cast<float>(v)) * metres;
      if (depth > 0 ? body.holds(ray * depth)
                    : frame.no_return_is_free && body.screens(ray * job.max_depth))
        depth = too_near;
    }
  }
  job.depth = {storage.data(), width, job.depth.height,
               static_cast<std::size_t>(width) * sizeof(float), false};
  job.float_depth = true;
}

void filter_returns(const PointCloud& cloud, kernels::CloudJob& job, std::vector<float>& storage) {
  if (!has_filters(cloud, job.points)) return;
  const Body body(cloud.body);
  std::vector<Float3> points;
  for (int i = 0; i < job.size(); ++i) {
    const float* const point = job.points.row<float>(i);
    points.push_back({point[0], point[1], point[2]});
  }
  job.min_range = std::max(job.min_range, kLeastRange);
  const auto make_too_near = [&](Float3& point) {
    point = point * (kLeastRange / 2 / job.voxels_per_metre / length_of(point));
  };
  if (cloud.filter_noise) {
    for (const std::size_t i : noise_in(points)) make_too_near(points[i]);
  }
  storage.reserve(3 * points.size());
  for (Float3 point : points) {
    if (length_of(point) > 0 && length_of(point) < HUGE_VALF && body.holds(point))
      make_too_near(point);
    storage.insert(storage.end(), {point.x, point.y, point.z});
  }
  job.points = {storage.data(), 1, job.size(), 3 * sizeof(float), false};
}

}  // namespace gpblox
