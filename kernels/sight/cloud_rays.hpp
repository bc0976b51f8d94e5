// The rules for the Sight of a point cloud, which every back end follows. Nothing is assumed about
// the beams: rays are entered in an image of all directions, and the gaps between them are bridged.
#pragma once

#include "kernels/sight/sight.hpp"
#include "kernels/span.hpp"

namespace gpblox::kernels {

/// One return of a cloud.
struct CloudRay {
  int pixel;  ///< Of the whole sphere, or -1 for no return.
  std::uint32_t packed;
  bool is_in_range;
  Int3 steps;

  GPBLOX_PORTABLE static CloudRay of(const CloudJob& job, const Lens& lens, Float3 point) {
    Float3 ray =
        (job.pose.x_axis * point.x + job.pose.y_axis * point.y + job.pose.z_axis * point.z) *
        job.voxels_per_metre;
    ray.z *= select(job.planar, 0, 1);
    const float range = length_of(ray);
    const bool returned = all(range > 0, range < RangeScale::kEndless);
    ray = {select(returned, ray.x, 1), select(returned, ray.y, 0), select(returned, ray.z, 0)};
    Spot spot = lens.project<true>(lens.in_sensor(ray));
    spot.u = max(spot.u, 0.0F);
    const bool in_range = all(returned, range >= job.min_range, range <= job.max_range);
    return {(static_cast<int>(spot.v) * lens.width + static_cast<int>(spot.u)) |
                -static_cast<int>(!returned),
            PackedRay::pack(spot), in_range,
            in_steps(job.pose.position + ray * select(in_range, 1, 0))};
  }
};

/// A ray's pixel, or -1, and its PackedRay.
struct alignas(8) PixelRay {
  int pixel;
  std::uint32_t packed;
};

/// The few points that range_scale_of() looks at.
inline Raster some_points_of(const CloudJob& job) { return job.points.every(1 + job.size() / 251); }

/// With a lens for the whole sphere. `some_points` is in host memory.
RangeScale range_scale_of(const CloudJob& job, const Raster& some_points);

/// Crops the lens to the rows that have rays or are in the fan, and fills the arrays.
void enter_rays(Span<const PixelRay> rays, bool no_return_is_free, const Fan& fan,
                RangeArrays& image);

}  // namespace gpblox::kernels
