// The steps of kernels/surface/rays.hpp, for all rays at once. Every fourth pixel is traced, and
// then the pixels in between where the surface has detail.
#include "host/exec/cpu/ray_caster.hpp"

#include "host/exec/cpu/ray_fill.hpp"
#include "host/exec/cpu/ray_starts.hpp"
#include "kernels/bulk.hpp"

namespace gpblox::host {

using kernels::Double3;
using kernels::Prediction;
using kernels::Ray;
using kernels::RayView;

namespace {

constexpr int kFirstStride = 4;

/// A ray may end so many voxels from where it was guessed to.
constexpr float kMostCorrection = 0.5F;

RayHit no_hit() { return RayHit::of(kernels::Reading::unknown()); }

/// A variance costs several means, and more if its leaf has few other rays. So rays approach by
/// means alone, and wait at the surface until all can be asked together.
class Caster {
 public:
  Caster(Executor& executor, GpCache& gp, const RayView& view, RayHit* hits)
      : executor_(executor), gp_(gp), geometry_(gp.geometry()), view_(view), hits_(hits) {}

  /// The pixel of a ray that is guessing must hold its guess.
  void cast(kernels::RawVector<Ray> rays) {
    for (walk(rays); !rays.empty(); walk(rays)) {
      kernels::RawVector<Ray> arrived;
      for (; !rays.empty(); walk(rays)) approach(rays, arrived);
      finish(arrived);
      rays = std::move(arrived);
    }
  }

 private:
  /// Also drops the rays that have ended.
  void walk(kernels::RawVector<Ray>& rays) {
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, rays.size(), 512), [&](auto range) {
      RayPoints points(geometry_);
      for (std::size_t i = range.begin(); i < range.end(); ++i) rays[i].walk(points, view_.pose);
    });
    rays.erase(std::remove_if(rays.begin(), rays.end(), std::mem_fn(&Ray::has_ended)), rays.end());
  }

  /// Fills `posterior_` for where the rays are.
  void ask(const kernels::RawVector<Ray>& rays, Need need) {
    positions_.resize(rays.size());
    posterior_.resize(rays.size());
    kernels::for_each_index(rays.size(),
                            [&](std::size_t i) { positions_[i] = rays[i].position(view_.pose); });
    executor_.query(geometry_, kernels::Positions::of(positions_), need, posterior_.data());
  }

  /// Moves the rays that are on a surface to `arrived`.
  void approach(kernels::RawVector<Ray>& rays, kernels::RawVector<Ray>& arrived) {
    ask(rays, Need::kExactMean);
    is_waiting_.resize(rays.size());
    kernels::for_each_index(rays.size(), [&](std::size_t i) {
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

  void finish(kernels::RawVector<Ray>& rays) {
    ask(rays, Need::kVariance);
    const ClassPosterior classes =
        executor_.classify(gp_, kernels::Positions::of(positions_), posterior_.data());
    kernels::for_each_index(rays.size(), [&](std::size_t i) {
      if (rays[i].step(posterior_[i], view_.max_variance))
        hits_[rays[i].pixel] =
            RayHit::of(rays[i].hit(posterior_[i], view_.calibration), classes.best(i));
    });
  }

  Executor& executor_;
  GpCache& gp_;
  LayerGp& geometry_;
  const RayView view_;
  RayHit* hits_;
  kernels::RawVector<Double3> positions_;
  kernels::RawVector<Prediction> posterior_;
  kernels::RawVector<std::uint8_t> is_waiting_;
};

}  // namespace

void cast_rays(Executor& executor, GpCache& gp, const RayView& view, RayHit* hits) {
  const RangeBounds bounds(gp.geometry(), view);
  std::fill_n(hits, view.pixels(), no_hit());
  Caster caster(executor, gp, view, hits);
  std::vector<std::vector<Ray>> rows(static_cast<std::size_t>(view.height));
  for (int stride = kFirstStride; stride > 0; stride /= 2) {
    tbb::parallel_for(0, kernels::divide_up(view.height, stride), [&](int row) {
      const int v = row * stride;
      const bool is_half_done = stride < kFirstStride && (v & stride) == 0;
      for (int u = is_half_done ? stride : 0; u < view.width;
           u += is_half_done ? 2 * stride : stride) {
        const auto pixel = static_cast<std::uint32_t>(v * view.width + u);
        const auto [near, far] = bounds.at(u, v);
        if (!(near < far)) continue;
        const std::optional<RayGuess> guess =
            stride < kFirstStride ? hit_between(hits, view, u, v, stride) : std::nullopt;
        if (guess) hits[pixel] = guess->hit;
        if (guess && guess->is_smooth) continue;
        Ray& ray = rows[static_cast<std::size_t>(v)].emplace_back(view.ray_at(u, v, near, far));
        if (guess) ray.guess(guess->hit.depth_m);
      }
    });
    kernels::RawVector<Ray> rays;
    for (std::vector<Ray>& row : rows) {
      rays.insert(rays.end(), row.begin(), row.end());
      row.clear();
    }
    caster.cast(std::move(rays));
  }
}

}  // namespace gpblox::host
