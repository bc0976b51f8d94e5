#include "engine/src/mesh/ray_view.hpp"

#include "engine/src/frame_jobs.hpp"
#include "gpblox/mesh.hpp"

namespace gpblox {
namespace {

/// No ray ends beyond the plane through the corners at the full depth, nor beyond the range.
kernels::Box reach_of(const kernels::RayView& view) {
  const kernels::Int3 origin = view.pose.origin;
  kernels::Box seen{origin, origin};
  for (int corner = 0; corner < 4; ++corner) {
    const kernels::Ray ray = view.ray_at(corner % 2 * view.width, corner / 2 * view.height, 0, 0);
    const float depth = std::max(ray.depth_per_step / view.calibration.voxel_m, 1e-3F);
    seen.extend(origin + nearest_point(ray.direction * (view.range / depth)));
  }
  const kernels::Int3 reach = kernels::splat(static_cast<int>(view.range));
  seen.clip({origin - reach, origin + reach});
  return {seen.low - kernels::splat(2), seen.high + kernels::splat(2)};
}

}  // namespace

kernels::RayView covered_view(World& world, const RayCastOptions& options,
                              const Eigen::Isometry3d& world_from_camera) {
  const Config& config = world.config();
  // The checks of a frame are those of a view.
  const float none = 0;
  DepthFrame frame;
  frame.depth = ImageView<float>{&none, options.width, options.height};
  frame.camera = options.camera;
  frame.min_range_m = 0;
  frame.max_range_m = options.max_range_m;
  const kernels::DepthJob job = job_of(frame, world_from_camera, config);
  const kernels::RayView view{job.camera,
                              job.pose,
                              options.width,
                              options.height,
                              static_cast<float>(options.max_range_m / config.voxel_size_m),
                              static_cast<float>(std::pow(MeshOptions().max_deviation_voxels, 2)),
                              world.calibration()};
  world.pager().cover(reach_of(view));
  return view;
}

}  // namespace gpblox
