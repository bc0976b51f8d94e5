// The steps of kernels/surface/rays.hpp, for all rays at once. The CPU takes them for every fourth
// pixel, and then for those in between where the surface has detail. A GPU takes them for all.
#include "engine/src/mesh/ray_caster.hpp"

#include "engine/src/frame_jobs.hpp"
#include "engine/src/mesh/ray_fill.hpp"
#include "engine/src/mesh/ray_starts.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/mesh.hpp"
#include "host/class_posterior.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Prediction;
using kernels::Ray;
using kernels::RayView;

namespace {

constexpr int kFirstStride = 4;

/// A ray may end so many voxels from where it was guessed to.
constexpr float kMostCorrection = 0.5F;

RayHit as_hit(const kernels::Reading& hit, const host::ClassEvidence* best) {
  return {hit.distance,
          hit.variance,
          {hit.gradient.x, hit.gradient.y, hit.gradient.z},
          best == nullptr ? Label{0} : best->label};
}

RayHit no_hit() { return as_hit(kernels::Reading::unknown(), nullptr); }

/// A variance costs several means, and more if its leaf has few other rays. So rays approach by
/// means alone, and wait at the surface until all can be asked together.
class Caster {
 public:
  Caster(host::Map& map, const RayView& view, std::vector<RayHit>& hits)
      : map_(map), view_(view), hits_(hits) {}

  /// The pixel of a ray that is guessing must hold its guess.
  void cast(host::RawVector<Ray> rays) {
    for (walk(rays); !rays.empty(); walk(rays)) {
      host::RawVector<Ray> arrived;
      for (; !rays.empty(); walk(rays)) approach(rays, arrived);
      finish(arrived);
      rays = std::move(arrived);
    }
  }

 private:
  /// Also drops the rays that have ended.
  void walk(host::RawVector<Ray>& rays) {
    const host::Layer& layer = map_.geometry();
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, rays.size(), 512), [&](auto range) {
      RayPoints points(layer);
      for (std::size_t i = range.begin(); i < range.end(); ++i) rays[i].walk(points, view_.pose);
    });
    rays.erase(std::remove_if(rays.begin(), rays.end(), std::mem_fn(&Ray::has_ended)), rays.end());
  }

  void place(const host::RawVector<Ray>& rays) {
    positions_.resize(rays.size());
    posterior_.resize(rays.size());
    host::for_each_index(rays.size(),
                         [&](std::size_t i) { positions_[i] = rays[i].position(view_.pose); });
  }

  /// Moves those that are on a surface to `arrived`.
  void approach(host::RawVector<Ray>& rays, host::RawVector<Ray>& arrived) {
    place(rays);
    map_.geometry().predict_exactly(positions_, posterior_);
    is_waiting_.resize(rays.size());
    host::for_each_index(rays.size(), [&](std::size_t i) {
      is_waiting_[i] = 0;
      if (rays[i].is_guessing()) {
        improve_guess(rays[i], posterior_[i]);
      } else if (rays[i].has_arrived(posterior_[i])) {
        is_waiting_[i] = 1;
      } else {
        rays[i].step(posterior_[i], view_.max_variance);
      }
    });
    std::size_t left = 0;
    for (std::size_t i = 0; i < rays.size(); ++i) {
      if (is_waiting_[i] != 0) {
        arrived.push_back(rays[i]);
      } else if (!rays[i].has_ended()) {
        rays[left++] = rays[i];
      }
    }
    rays.resize(left);
  }

  /// If there is no surface close to the guess, the ray is left to walk like any other.
  void improve_guess(Ray& ray, Prediction at) const {
    RayHit& hit = hits_[ray.pixel];
    at.variance = 0;  // The pixels around it are sure.
    const bool is_hit = ray.step(at, view_.max_variance);
    const float depth_m = ray.along * ray.depth_per_step;
    if (!(std::abs(depth_m - hit.depth_m) <= kMostCorrection * ray.depth_per_step) ||
        (!is_hit && ray.steps == 0)) {
      hit = no_hit();
      ray.give_up_guess();
    } else if (is_hit) {
      const kernels::Float3 normal = normal_of(at);
      hit = {depth_m, hit.variance_m2, {normal.x, normal.y, normal.z}, hit.label};
      ray.along = NAN;
    }
  }

  void finish(host::RawVector<Ray>& rays) {
    place(rays);
    map_.geometry().predict(positions_, kernels::Moment::kVariance, posterior_);
    const host::ClassPosterior classes = host::classify(map_, positions_, posterior_);
    host::for_each_index(rays.size(), [&](std::size_t i) {
      if (rays[i].step(posterior_[i], view_.max_variance))
        hits_[rays[i].pixel] =
            as_hit(rays[i].hit(posterior_[i], view_.calibration), classes.best(i));
    });
  }

  host::Map& map_;
  const RayView view_;
  std::vector<RayHit>& hits_;
  host::RawVector<Double3> positions_;
  host::RawVector<Prediction> posterior_;
  host::RawVector<std::uint8_t> is_waiting_;
};

std::vector<RayHit> fetch_hits(host::Map& map, const RayView& view) {
  const kernels::Span<const kernels::Reading> found =
      cast_on_device(map.geometry(), view, nullptr).ray_hits();
  std::vector<RayHit> hits;
  hits.reserve(found.size());
  for (const kernels::Reading& hit : found) hits.push_back(as_hit(hit, nullptr));
  if (!map.has_classes()) return hits;
  host::RawVector<Double3> positions(hits.size());
  host::RawVector<Prediction> on_surface(hits.size());
  for_each_in_box({}, kernels::Int3{view.width - 1, view.height - 1, 0}, [&](kernels::Int3 at) {
    Ray ray = view.ray_at(at.x, at.y, 0, 0);
    ray.along = hits[ray.pixel].depth_m / ray.depth_per_step;
    positions[ray.pixel] = ray.position(view.pose);
    on_surface[ray.pixel] = ray.has_ended() ? Prediction::unknown() : Prediction{};
  });
  const host::ClassPosterior classes = host::classify(map, positions, on_surface);
  for (std::size_t i = 0; i < hits.size(); ++i) {
    if (const host::ClassEvidence* best = classes.best(i)) hits[i].label = best->label;
  }
  return hits;
}

}  // namespace

RayView view_of(const RayCastOptions& options, const Eigen::Isometry3d& world_from_camera,
                const Config& config, float view_error) {
  // The checks of a frame are those of a view.
  const float none = 0;
  DepthFrame frame;
  frame.depth = ImageView<float>{&none, options.width, options.height};
  frame.camera = options.camera;
  frame.min_range_m = 0;
  frame.max_range_m = options.max_range_m;
  const kernels::DepthJob job = job_of(frame, world_from_camera, config);
  return {job.camera,
          job.pose,
          options.width,
          options.height,
          static_cast<float>(options.max_range_m / config.voxel_size_m),
          static_cast<float>(std::pow(MeshOptions().max_deviation_voxels, 2)),
          calibration_of(config, view_error)};
}

host::Map& covering(PagedMap& paged, const RayView& view) {
  // No ray ends beyond the plane through the corners at the full depth, nor beyond the range.
  const kernels::Int3 origin = view.pose.origin;
  kernels::Box seen{origin, origin};
  for (int corner = 0; corner < 4; ++corner) {
    const Ray ray = view.ray_at(corner % 2 * view.width, corner / 2 * view.height, 0, 0);
    const float depth = std::max(ray.depth_per_step / view.calibration.voxel_m, 1e-3F);
    seen.extend(origin + nearest_point(ray.direction * (view.range / depth)));
  }
  const kernels::Int3 reach = kernels::splat(static_cast<int>(view.range));
  seen.clip({origin - reach, origin + reach});
  return paged.covering({seen.low - kernels::splat(2), seen.high + kernels::splat(2)});
}

kernels::Resident& cast_on_device(host::Layer& layer, const RayView& view, kernels::Reading* out) {
  kernels::Resident& device = layer.current_device();
  device.start_rays(view, out);
  for (kernels::Positions next; (next = device.advance_rays()).count > 0;)
    layer.ask_device(next, kernels::Moment::kVariance);
  return device;
}

std::vector<RayHit> cast_rays(PagedMap& paged, const Config& config, const RayCastOptions& options,
                              const Eigen::Isometry3d& world_from_camera) {
  const RayView view = view_of(options, world_from_camera, config, paged.view_error());
  host::Map& map = covering(paged, view);
  if (map.geometry().has_device()) return fetch_hits(map, view);
  map.geometry().refresh();

  const RangeBounds bounds(map.geometry(), view);
  std::vector<RayHit> hits(view.pixels(), no_hit());
  Caster caster(map, view, hits);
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
        const std::optional<RayGuess> guess =
            stride < kFirstStride
                ? hit_between(hits, options, view.calibration.voxel_m, u, v, stride)
                : std::nullopt;
        if (guess) hits[pixel] = guess->hit;
        if (guess && guess->is_smooth) continue;
        Ray& ray = rows[static_cast<std::size_t>(v)].emplace_back(view.ray_at(u, v, near, far));
        if (guess) ray.guess(guess->hit.depth_m);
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
