#include "host/exec/cpu/ray_starts.hpp"

namespace gpblox::host {

using kernels::Float3;
using kernels::Int3;

RangeBounds::RangeBounds(const LayerGp& layer, const kernels::RayView& view)
    : columns_(kernels::divide_up(view.width, 1 << kTileBits)),
      tiles_(kernels::index_of(0, kernels::divide_up(view.height, 1 << kTileBits), columns_)) {
  const kernels::Lens lens{false, false, view.pose, view.camera, view.width, view.height, 0, 0};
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
  for (const TrainingBlock& block : layer.training().blocks()) {
    if (block.negative == 0) continue;
    const Float3 first = lens.offset_to(first_point(block.key));
    const Float3 middle = lens.in_sensor(first + Float3{1.5F, 1.5F, 1.5F});
    const Int3 sides = outline(middle, kernels::kBlockSide + 1).sides();
    if (std::min({sides.x, sides.y, sides.z}) <= 0 ||
        length_of(middle) - kernels::kBlockSide - kRadius > view.range)
      continue;
    kernels::for_each_bit(block.negative, [&](int bit) {
      const Float3 centre = lens.in_sensor(first + kernels::offset_of(bit).cast<float>());
      const float distance = length_of(centre);
      const kernels::Box box = outline(centre, 2);
      kernels::for_each_in_box(box.low, box.high, [&](Int3 at) {
        Interval& tile = tiles_[kernels::index_of(at.x, at.y, columns_)];
        tile = {std::min(tile.near, std::max(distance - kRadius, 0.0F)),
                std::max(tile.far, std::min(distance + kRadius, view.range))};
      });
    });
  }
}

}  // namespace gpblox::host
