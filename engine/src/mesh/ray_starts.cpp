#include "engine/src/mesh/ray_starts.hpp"

namespace gpblox {

using kernels::Float3;
using kernels::Int3;

namespace {

constexpr float kStep = 0.5F;

/// A point behind counts if one in front came within this of it.
constexpr float kLongestCrossing = 3;

/// Few points behind a surface are trained, and a ray may slip between them. So it also counts if a
/// ray leaves the trained points from one whose mean is less than this.
constexpr float kNearSurface = 0.6F;

/// For values that are not hugely negative. The baseline processor has no instruction for floor().
Int3 round_down(Float3 position) {
  const Int3 whole = position.cast<int>();
  const Float3 back = whole.cast<float>();
  return whole - Int3{static_cast<int>(back.x > position.x), static_cast<int>(back.y > position.y),
                      static_cast<int>(back.z > position.z)};
}

}  // namespace

RangeBounds::RangeBounds(const host::Layer& layer, const kernels::DepthJob& view, float range)
    : columns_(kernels::divide_up(view.depth.width, 1 << kTileBits)),
      tiles_(
          kernels::index_of(0, kernels::divide_up(view.depth.height, 1 << kTileBits), columns_)) {
  const kernels::Lens lens{
      false, false, view.pose, view.camera, view.depth.width, view.depth.height, 0, 0};
  const Float3 half = Float3{sum_of(abs(view.pose.x_axis)), sum_of(abs(view.pose.y_axis)),
                             sum_of(abs(view.pose.z_axis))} *
                      0.5F;
  // The tiles in which a cube of this side appears. They are inside out if there are none.
  const auto outline = [&](Float3 centre, float side) GPBLOX_INLINE_LAMBDA {
    const float by_near = 1 / std::max(centre.z - side * half.z, 1e-3F);
    const float by_far = 1 / std::max(centre.z + side * half.z, 1e-3F);
    const auto along = [&](int axis, float focal, float middle, int pixels) GPBLOX_INLINE_LAMBDA {
      const float low = centre[axis] - side * half[axis];
      const float high = centre[axis] + side * half[axis];
      const float a = std::min(low * by_near, low * by_far) * focal + middle;
      const float b = std::max(high * by_near, high * by_far) * focal + middle;
      const auto size = static_cast<float>(pixels);
      return std::pair(
          static_cast<int>(kernels::clamp(std::min(a, b) + 1, 0.0F, size + 8)) >> kTileBits,
          static_cast<int>(kernels::clamp(std::max(a, b), -8.0F, size - 1)) >> kTileBits);
    };
    const auto [left, right] = along(0, view.camera.fx, view.camera.cx, lens.width);
    const auto [top, bottom] = along(1, view.camera.fy, view.camera.cy, lens.height);
    return kernels::Box{{left, top, 0}, {right, bottom, centre.z + side * half.z > 0 ? 0 : -1}};
  };
  constexpr float kRadius = 2;  // Around a point behind a surface, in which a ray may cross that.
  for (const host::TrainingBlock& block : layer.training_blocks()) {
    if (block.negative == 0) continue;
    const Float3 first = lens.offset_to(first_point(block.key));
    const Float3 middle = lens.in_sensor(first + Float3{1.5F, 1.5F, 1.5F});
    const Int3 sides = outline(middle, kernels::kBlockSide + 1).sides();
    if (std::min({sides.x, sides.y, sides.z}) <= 0 ||
        std::sqrt(dot(middle, middle)) - kernels::kBlockSide - kRadius > range)
      continue;
    kernels::for_each_bit(block.negative, [&](int bit) {
      const Float3 centre = lens.in_sensor(first + kernels::offset_of(bit).cast<float>());
      const float distance = std::sqrt(dot(centre, centre));
      const kernels::Box box = outline(centre, 2);
      kernels::for_each_in_box(box.low, box.high, [&](Int3 at) {
        Interval& tile = tiles_[kernels::index_of(at.x, at.y, columns_)];
        tile = {std::min(tile.near, std::max(distance - kRadius, 0.0F)),
                std::max(tile.far, std::min(distance + kRadius, range))};
      });
    });
  }
}

inline const RayWalker::Entry& RayWalker::block_at(Int3 key) {
  Entry& entry =
      recent_[static_cast<std::size_t>((key.x & 7) | (key.y & 7) << 3 | (key.z & 7) << 6)];
  if (entry.key != key) {
    const host::TrainingBlock* block = layer_.training_block(key);
    entry = block == nullptr ? Entry{key} : Entry{key, block->active, block->negative};
  }
  return entry;
}

std::optional<float> RayWalker::next_crossing(Float3 direction, float& walked, float end) {
  // From the corner of a block, so that a voxel is found by rounding down.
  const Int3 first_block = block_of(pose_.origin);
  const Float3 eye = pose_.position + (pose_.origin - first_point(first_block)).cast<float>() +
                     Float3{0.5F, 0.5F, 0.5F};
  const auto to_wall = [&](int axis, Int3 block) {
    const float wall = static_cast<float>(first_point(block)[axis] +
                                          (direction[axis] > 0 ? kernels::kBlockSide : 0));
    return direction[axis] == 0 ? HUGE_VALF : (wall - eye[axis]) / direction[axis];
  };
  float in_front_at = -HUGE_VALF;
  Int3 in_front{};
  for (float t = walked; t < end; t += kStep) {
    const Int3 point = round_down(eye + direction * t);
    const Entry& block = block_at(first_block + block_of(point));
    const kernels::Mask own = kernels::only(bit_of(point));
    if ((block.active & ~block.negative & own) != 0) {
      in_front_at = t;
      in_front = point;
      continue;
    }
    const bool is_crossing =
        (block.negative & own) != 0
            ? t - in_front_at < kLongestCrossing
            : t - in_front_at < 1.5F * kStep &&
                  host::mean_of(sums_.at(first_point(first_block) + in_front)) < kNearSurface;
    if (is_crossing) {
      walked = t;
      return refine(direction, 0.5F * (t + in_front_at));
    }
    if (block.active != 0) continue;
    const Int3 key = block_of(point);
    t = std::max(std::min({to_wall(0, key), to_wall(1, key), to_wall(2, key)}), t) + 0.05F - kStep;
  }
  return std::nullopt;
}

/// A Newton step on the means at the eight grid points around, if there are all of them.
float RayWalker::refine(Float3 direction, float range) {
  const Float3 position = pose_.position + direction * range;
  const Int3 low = round_down(position);
  float means[8];
  for (int corner = 0; corner < 8; ++corner) {
    const kernels::Moments sums = sums_.at(pose_.origin + low + kernels::cube_corner(corner));
    if (sums.weight <= 0) return range;
    means[corner] = host::mean_of(sums);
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
  return range + std::clamp(means[0] / std::max(-slopes[0], 0.05F), -1.5F, 1.5F);
}

}  // namespace gpblox
