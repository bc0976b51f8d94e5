// Rays first walk the grid to where the training values change sign, which takes no GP. Newton
// steps on the posterior, for all rays at once, then put them on the surface.
#include "engine/src/mesh/ray_caster.hpp"

#include <tbb/parallel_for.h>

#include "engine/src/frame_jobs.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/mesh.hpp"
#include "host/class_posterior.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Prediction;

namespace {

constexpr int kNewtonSteps = 5;

/// A ray that passed an edge walks on, this many times at most.
constexpr int kAttempts = 6;

struct Ray {
  std::size_t pixel;
  Double3 direction;  ///< Of unit length.
  double depth_per_step;
  double walked = 0;
  double along = 0;
};

/// Moves a ray on to the next point behind a surface that follows one in front. False if there is
/// none.
bool walk(const host::Layer& layer, float prior_mean, Double3 eye, double range, Ray& ray) {
  double in_front_at = -HUGE_VAL;
  for (double& t = ray.walked; t < range; t += 0.5) {
    const Double3 position = eye + ray.direction * t;
    const kernels::Int3 point = nearest_point(position);
    const host::TrainingBlock* block = layer.training_block(block_of(point));
    if (block == nullptr || block->active == 0) {
      double to_exit = HUGE_VAL;
      for (int axis = 0; axis < 3; ++axis) {
        const double wall =
            first_point(block_of(point))[axis] + (ray.direction[axis] > 0 ? 3.5 : -0.5);
        if (ray.direction[axis] != 0)
          to_exit = std::min(to_exit, (wall - position[axis]) / ray.direction[axis]);
      }
      t += std::max(to_exit - 0.49, 0.0);
    } else if ((block->active & kernels::only(bit_of(point))) != 0) {
      if (block->values[static_cast<std::size_t>(bit_of(point))].residual + prior_mean >= 0) {
        in_front_at = t;
      } else if (t - in_front_at < 3) {
        ray.along = (t + in_front_at) / 2;
        return true;
      }
    }
  }
  return false;
}

/// Leaves the rays on the zero level if there is one nearby, and returns their positions.
std::vector<Double3> refine(host::Layer& layer, Double3 eye, std::vector<Ray>& rays) {
  std::vector<Double3> positions(rays.size());
  std::vector<Prediction> posterior(rays.size());
  for (int step = 0;; ++step) {
    for (std::size_t i = 0; i < rays.size(); ++i)
      positions[i] = eye + rays[i].direction * rays[i].along;
    if (step == kNewtonSteps) return positions;
    layer.predict(positions, kernels::Moment::kMean, posterior);
    for (std::size_t i = 0; i < rays.size(); ++i) {
      const double descent =
          std::max(-dot(posterior[i].gradient.cast<double>(), rays[i].direction), 0.05);
      if (posterior[i].gap <= kernels::kKnownRadius)
        rays[i].along += std::clamp(posterior[i].mean / descent, -1.5, 1.5);
    }
  }
}

}  // namespace

std::vector<RayHit> cast_rays(PagedMap& paged, const Config& config, const RayCastOptions& options,
                              const Eigen::Isometry3d& world_from_camera) {
  // The checks of a frame are those of a view.
  const float none = 0;
  DepthFrame frame;
  frame.depth = ImageView<float>{&none, options.width, options.height};
  frame.camera = options.camera;
  frame.min_range_m = 0;
  frame.max_range_m = options.max_range_m;
  const kernels::DepthJob view = job_of(frame, world_from_camera, config);
  const Double3 eye = view.pose.origin.cast<double>() + view.pose.position.cast<double>();
  const double range = options.max_range_m / config.voxel_size_m;

  std::vector<Ray> rays;
  kernels::Box seen{view.pose.origin, view.pose.origin};
  for_each_in_box(
      {}, kernels::Int3{options.width - 1, options.height - 1, 0}, [&](kernels::Int3 pixel) {
        const Camera& k = options.camera;
        const Eigen::Vector3d local =
            Eigen::Vector3d((pixel.x - k.cx) / k.fx, (pixel.y - k.cy) / k.fy, 1).normalized();
        const Eigen::Vector3d world = world_from_camera.linear() * local;
        rays.push_back(
            {rays.size(), {world.x(), world.y(), world.z()}, local.z() * config.voxel_size_m});
        seen.extend(nearest_point(eye + rays.back().direction * range));
      });
  host::Map& map = paged.covering(seen);
  map.refresh();

  std::vector<RayHit> hits(rays.size(), {NAN, NAN, Eigen::Vector3f::Constant(NAN), 0});
  const double max_variance = std::pow(MeshOptions().max_deviation_voxels, 2);
  for (int attempt = 0; attempt < kAttempts && !rays.empty(); ++attempt) {
    const host::Layer& layer = map.geometry();
    tbb::parallel_for(std::size_t{0}, rays.size(), [&](std::size_t i) {
      if (!walk(layer, static_cast<float>(config.prior_mean_voxels), eye, range, rays[i]))
        rays[i].along = NAN;
    });
    rays.erase(std::remove_if(rays.begin(), rays.end(),
                              [](const Ray& ray) { return std::isnan(ray.along); }),
               rays.end());
    const std::vector<Double3> positions = refine(map.geometry(), eye, rays);
    std::vector<Prediction> posterior(rays.size());
    map.geometry().predict(positions, kernels::Moment::kVariance, posterior);
    const host::ClassPosterior classes = host::classify(map, positions, posterior);

    std::vector<Ray> missed;
    for (std::size_t i = 0; i < rays.size(); ++i) {
      const Prediction& at = posterior[i];
      if (!(std::abs(at.mean) < 0.1F && at.variance <= max_variance &&
            at.gap <= kernels::kKnownRadius && rays[i].along > 0)) {
        missed.push_back(rays[i]);
        continue;
      }
      hits[rays[i].pixel] = {
          static_cast<float>(rays[i].along * rays[i].depth_per_step),
          variance_m2(at, calibration_of(config)),
          Eigen::Vector3f(at.gradient.x, at.gradient.y, at.gradient.z).normalized(),
          classes.best(i) == nullptr ? Label{0} : classes.best(i)->label};
    }
    rays = std::move(missed);
  }
  return hits;
}

}  // namespace gpblox
