// Rays first walk to where the training values change sign. The posterior is then asked there, for
// all rays at once. Most are near enough for one Newton step, and only the others are asked again.
// That is done for every fourth pixel, and then for those in between where the surface has detail.
#include "engine/src/mesh/ray_caster.hpp"

#include "engine/src/frame_jobs.hpp"
#include "engine/src/mesh/ray_fill.hpp"
#include "engine/src/mesh/ray_starts.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/mesh.hpp"
#include "host/class_posterior.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Float3;
using kernels::Prediction;

namespace {

constexpr int kFirstStride = 4;
constexpr int kMostNewtonSteps = 5;

/// A ray that passed an edge walks on, this many times at most.
constexpr int kAttempts = 6;

/// In voxels: a ray is on the surface if the mean is smaller, and its last step may be this long.
constexpr float kOnSurface = 0.1F;
constexpr float kLongestLastStep = 0.25F;

struct Ray {
  Float3 direction;  ///< Of unit length.
  float depth_per_step;
  float walked, end;
  float along;  ///< NaN once it has ended.
  std::uint32_t pixel;
  std::uint8_t steps, attempts;  ///< It must walk if it has no steps left.
};

class Caster {
 public:
  Caster(host::Map& map, const Config& config, const kernels::GridPose& pose,
         std::vector<RayHit>& hits)
      : map_(map), calibration_(calibration_of(config)), pose_(pose), hits_(hits) {}

  void cast(host::RawVector<Ray> rays) {
    for (walk(rays); !rays.empty(); walk(rays)) ask(rays);
  }

 private:
  /// Also drops the rays that have ended.
  void walk(host::RawVector<Ray>& rays) {
    const host::Layer& layer = map_.geometry();
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, rays.size(), 512), [&](auto range) {
      RayWalker walker(layer, pose_);
      for (std::size_t i = range.begin(); i < range.end(); ++i) {
        Ray& ray = rays[i];
        if (ray.steps > 0) continue;
        ray.steps = kMostNewtonSteps;
        ray.along = ray.attempts++ == kAttempts
                        ? NAN
                        : walker.next_crossing(ray.direction, ray.walked, ray.end).value_or(NAN);
      }
    });
    const auto has_ended = [](const Ray& ray) { return std::isnan(ray.along); };
    rays.erase(std::remove_if(rays.begin(), rays.end(), has_ended), rays.end());
  }

  void ask(host::RawVector<Ray>& rays) {
    positions_.resize(rays.size());
    posterior_.resize(rays.size());
    host::for_each_index(rays.size(), [&](std::size_t i) {
      positions_[i] = pose_.origin.cast<double>() +
                      (pose_.position + rays[i].direction * rays[i].along).cast<double>();
    });
    map_.geometry().predict(positions_, kernels::Moment::kVariance, posterior_);
    const host::ClassPosterior classes = host::classify(map_, positions_, posterior_);
    const auto max_variance = static_cast<float>(std::pow(MeshOptions().max_deviation_voxels, 2));
    host::for_each_index(rays.size(), [&](std::size_t i) {
      Ray& ray = rays[i];
      const Prediction& at = posterior_[i];
      const bool is_last = --ray.steps == 0;
      if (!(at.gap <= kernels::kKnownRadius)) ray.steps = 0;
      if (!(at.gap <= kernels::kKnownRadius)) return;
      const float step = at.mean / std::max(-dot(at.gradient, ray.direction), 0.05F);
      const bool is_short = std::abs(step) < kLongestLastStep;
      const bool has_arrived = std::abs(at.mean) < kOnSurface && (is_short || is_last);
      if (is_short || !has_arrived) ray.along += std::clamp(step, -1.5F, 1.5F);
      if (!has_arrived) return;
      ray.steps = 0;
      if (!(at.variance <= max_variance && ray.along > 0)) return;
      const host::ClassEvidence* best = classes.best(i);
      hits_[ray.pixel] = {ray.along * ray.depth_per_step, variance_m2(at, calibration_),
                          Eigen::Vector3f(at.gradient.x, at.gradient.y, at.gradient.z).normalized(),
                          best == nullptr ? Label{0} : best->label};
      ray.attempts = kAttempts;
    });
  }

  host::Map& map_;
  kernels::Calibration calibration_;
  kernels::GridPose pose_;
  std::vector<RayHit>& hits_;
  host::RawVector<Double3> positions_;
  host::RawVector<Prediction> posterior_;
};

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
  const kernels::GridPose& pose = view.pose;
  const auto range = static_cast<float>(options.max_range_m / config.voxel_size_m);
  const auto ray_at = [&](int u, int v) {
    const Float3 local = view.camera.ray(static_cast<float>(u), static_cast<float>(v));
    const float depth = 1 / std::sqrt(dot(local, local));
    return std::pair((pose.x_axis * local.x + pose.y_axis * local.y + pose.z_axis) * depth, depth);
  };

  // No ray ends beyond the plane through the corners at the full depth, nor beyond the range.
  kernels::Box seen{pose.origin, pose.origin};
  for (int corner = 0; corner < 4; ++corner) {
    const auto [direction, depth] = ray_at(corner % 2 * options.width, corner / 2 * options.height);
    seen.extend(pose.origin + nearest_point(direction * (range / std::max(depth, 1e-3F))));
  }
  const kernels::Int3 reach = kernels::splat(static_cast<int>(range));
  seen.clip({pose.origin - reach, pose.origin + reach});
  host::Map& map = paged.covering({seen.low - kernels::splat(2), seen.high + kernels::splat(2)});
  map.geometry().refresh();

  const RangeBounds bounds(map.geometry(), view, range);
  std::vector<RayHit> hits(
      static_cast<std::size_t>(options.width) * static_cast<std::size_t>(options.height),
      {NAN, NAN, Eigen::Vector3f::Constant(NAN), 0});
  Caster caster(map, config, pose, hits);
  std::vector<std::vector<Ray>> rows(static_cast<std::size_t>(options.height));
  for (int stride = kFirstStride; stride > 0; stride /= 2) {
    tbb::parallel_for(0, kernels::divide_up(options.height, stride), [&](int row) {
      const int v = row * stride;
      const bool is_half_done = stride < kFirstStride && (v & stride) == 0;
      for (int u = is_half_done ? stride : 0; u < options.width;
           u += is_half_done ? 2 * stride : stride) {
        const auto pixel = static_cast<std::uint32_t>(v * options.width + u);
        const auto [near, far] = bounds.at(u, v);
        if (!(near < far)) continue;
        if (const auto hit = stride < kFirstStride
                                 ? hit_between(hits, options, view.voxel_m, u, v, stride)
                                 : std::nullopt) {
          hits[pixel] = *hit;
          continue;
        }
        const auto [direction, depth] = ray_at(u, v);
        rows[static_cast<std::size_t>(v)].push_back(
            {direction, depth * view.voxel_m, near, far, 0, pixel, 0, 0});
      }
    });
    host::RawVector<Ray> rays;
    for (std::vector<Ray>& row : rows) {
      rays.insert(rays.end(), row.begin(), row.end());
      row.clear();
    }
    caster.cast(std::move(rays));
  }
  return hits;
}

}  // namespace gpblox
