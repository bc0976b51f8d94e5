// One ray on its way to the surface. It first walks to where the training values change sign, which
// takes no GP. The posterior is then asked there, and mostly one Newton step is enough.
//
// `Points` has signs_of(block) and sums_at(point). Lengths are in voxels.
#pragma once

#include "kernels/observation.hpp"
#include "kernels/reading.hpp"
#include "kernels/sampling/depth_job.hpp"

namespace gpblox::kernels {

/// The points of a block that train the GP, and those of them that are behind the surface.
struct BlockSigns {
  Mask active = 0, negative = 0;
};

constexpr float kRayStep = 0.5F;

/// A point behind counts if one in front came within this of it.
constexpr float kLongestCrossing = 3;

/// Few points behind a surface are trained, and a ray may slip between them. So it also counts if a
/// ray leaves the trained points from one whose mean is less than this.
constexpr float kNearSurface = 0.6F;

/// For values that are not hugely negative. The baseline processor has no instruction for floor().
GPBLOX_PORTABLE Int3 round_down(Float3 position) {
  const Int3 whole = position.cast<int>();
  const Float3 back = whole.cast<float>();
  return whole - Int3{static_cast<int>(back.x > position.x), static_cast<int>(back.y > position.y),
                      static_cast<int>(back.z > position.z)};
}

/// A Newton step on the means at the eight grid points around, if there are all of them.
template <class Points>
GPBLOX_SHARED float refine_crossing(Points& points, const GridPose& pose, Float3 direction,
                                    float range) {
  const Float3 position = pose.position + direction * range;
  const Int3 low = round_down(position);
  float means[8];
  for (int corner = 0; corner < 8; ++corner) {
    const PointSums sums = points.sums_at(pose.origin + low + cube_corner(corner));
    if (sums.weight <= 0) return range;
    means[corner] = sums.mean();
  }
  // Each axis in turn halves the values, and their slopes along the ray.
  float slopes[8] = {};
  const Float3 share = position - low.cast<float>();
  GPBLOX_UNROLL
  for (int axis = 0; axis < 3; ++axis) {
    for (std::ptrdiff_t i = 0; i < 4 >> axis; ++i) {
      const float rise = means[2 * i + 1] - means[2 * i];
      means[i] = means[2 * i] + share[axis] * rise;
      slopes[i] = slopes[2 * i] + share[axis] * (slopes[2 * i + 1] - slopes[2 * i]) +
                  direction[axis] * rise;
    }
  }
  return range + clamp(means[0] / max(-slopes[0], 0.05F), -1.5F, 1.5F);
}

/// The range of the next crossing from the front to the back of a surface, or NaN. It moves
/// `walked` there.
template <class Points>
GPBLOX_SHARED float next_crossing(Points& points, const GridPose& pose, Float3 direction,
                                  float& walked, float end) {
  // From the corner of a block, so that a voxel is found by rounding down.
  const Int3 first_block = block_of(pose.origin);
  const Float3 eye = pose.position + (pose.origin - first_point(first_block)).cast<float>() +
                     Float3{0.5F, 0.5F, 0.5F};
  const auto to_wall = [&](int axis, Int3 block) {
    const float wall =
        static_cast<float>(first_point(block)[axis] + (direction[axis] > 0 ? kBlockSide : 0));
    return direction[axis] == 0 ? HUGE_VALF : (wall - eye[axis]) / direction[axis];
  };
  float in_front_at = -HUGE_VALF;
  Int3 in_front{};
  for (float t = walked; t < end; t += kRayStep) {
    const Int3 point = round_down(eye + direction * t);
    const BlockSigns block = points.signs_of(first_block + block_of(point));
    const Mask own = only(bit_of(point));
    if ((block.active & ~block.negative & own) != 0) {
      in_front_at = t;
      in_front = point;
      continue;
    }
    const bool is_crossing =
        (block.negative & own) != 0
            ? t - in_front_at < kLongestCrossing
            : t - in_front_at < 1.5F * kRayStep &&
                  points.sums_at(first_point(first_block) + in_front).mean() < kNearSurface;
    if (is_crossing) {
      walked = t;
      return refine_crossing(points, pose, direction, 0.5F * (t + in_front_at));
    }
    if (block.active != 0) continue;
    const Int3 key = block_of(point);
    t = max(min(min(to_wall(0, key), to_wall(1, key)), to_wall(2, key)), t) + 0.05F - kRayStep;
  }
  return NAN;
}

struct Ray {
  static constexpr int kMostNewtonSteps = 5;
  /// A ray that passed an edge walks on, this many times at most.
  static constexpr int kAttempts = 6;
  /// A ray is on the surface if the mean is smaller, and its last step may be this long.
  static constexpr float kOnSurface = 0.1F;
  static constexpr float kLongestLastStep = 0.25F;
  /// The first trained point behind a surface may be this far beyond the end of the ray.
  static constexpr float kOvershoot = 1.5F;

  Float3 direction;  ///< Of unit length.
  float depth_per_step;
  float walked, end;
  float along;  ///< NaN once it has ended.
  std::uint32_t pixel;
  std::uint8_t steps, attempts;  ///< It must walk if it has no steps left.

  GPBLOX_PORTABLE bool has_ended() const { return !(std::abs(along) < HUGE_VALF); }
  GPBLOX_PORTABLE Double3 position(const GridPose& pose) const {
    return pose.origin.cast<double>() + (pose.position + direction * along).cast<double>();
  }

  /// It will try this depth first, and walk only if told to give that up.
  GPBLOX_PORTABLE void guess(float depth) {
    along = depth / depth_per_step;
    steps = kMostNewtonSteps;
  }
  GPBLOX_PORTABLE bool is_guessing() const { return attempts == 0 && steps > 0; }
  GPBLOX_PORTABLE void give_up_guess() {
    along = 0;
    steps = attempts = 0;
  }

  template <class Points>
  GPBLOX_PORTABLE void walk(Points& points, const GridPose& pose) {
    if (steps > 0) return;
    steps = kMostNewtonSteps;
    along = attempts++ == kAttempts
                ? NAN
                : next_crossing(points, pose, direction, walked, end + kOvershoot);
  }

  /// Whether the posterior at its position shows it to be on a surface. It needs no variance.
  GPBLOX_PORTABLE bool has_arrived(const Prediction& at) const {
    return at.gap <= kKnownRadius && std::abs(at.mean) < kOnSurface &&
           (std::abs(newton_step(at)) < kLongestLastStep || steps == 1);
  }

  /// Takes the posterior at its position. Returns whether that is its hit.
  GPBLOX_PORTABLE bool step(const Prediction& at, float max_variance) {
    const bool is_there = has_arrived(at);
    const bool is_known = at.gap <= kKnownRadius;
    const float newton = newton_step(at);
    if (is_known && (!is_there || std::abs(newton) < kLongestLastStep))
      along += clamp(newton, -1.5F, 1.5F);
    steps = is_known && !is_there ? static_cast<std::uint8_t>(steps - 1) : 0;
    if (!(is_there && is_sure(at, max_variance) && along > 0 && along <= end)) return false;
    attempts = kAttempts;
    return true;
  }

  GPBLOX_PORTABLE float newton_step(const Prediction& at) const {
    return at.mean / max(-dot(at.gradient, direction), 0.05F);
  }

  /// Its depth, the variance and the normal.
  GPBLOX_PORTABLE Reading hit(const Prediction& at, const Calibration& calibration) const {
    return {along * depth_per_step, variance_m2(at, calibration), normal_of(at)};
  }
};

/// A camera to cast rays from.
struct RayView {
  Pinhole camera;
  GridPose pose;
  int width, height;
  float range;
  float max_variance;
  Calibration calibration;

  GPBLOX_PORTABLE std::size_t pixels() const { return index_of(0, height, width); }

  /// It looks between two ranges.
  GPBLOX_PORTABLE Ray ray_at(int u, int v, float near, float far) const {
    const Float3 local = camera.ray(static_cast<float>(u), static_cast<float>(v));
    const float depth = 1 / length_of(local);
    return {(pose.x_axis * local.x + pose.y_axis * local.y + pose.z_axis) * depth,
            depth * calibration.voxel_m,
            near,
            far,
            0,
            static_cast<std::uint32_t>(index_of(u, v, width)),
            0,
            0};
  }
};

}  // namespace gpblox::kernels
