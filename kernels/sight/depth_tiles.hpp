// The rules for the Sight of a depth image, which every back end follows. A tile on one smooth
// surface counts as one return. Only the others, at edges and holes, are read pixel by pixel.
#pragma once

#include "kernels/sampling/depth_planes.hpp"
#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// All of it but the noise.
inline RangeScale range_scale_of(const DepthJob& job) {
  const int bits = max(job.tile_bits, 1);
  const Pinhole scale{job.camera.fx, job.camera.fy, job.camera.cx + 0.5F, job.camera.cy + 0.5F};
  const float max_range = job.max_depth * (1 / job.units_per_voxel);
  return {{false, false, job.pose, scale, job.depth.width, job.depth.height, bits, bits},
          1 / job.voxel_m,
          max_range,
          min(job.free_range, max_range),
          0,
          0,
          job.min_depth * (1 / job.units_per_voxel)};
}

/// In a cluttered image the measure overshoots. No usable sensor is off by 2 % at one metre.
GPBLOX_PORTABLE float noise_growth_of(const DepthJob& job, float measured) {
  return min(measured, 0.02F * job.voxel_m);
}

/// `scale` is in voxels per unit of the image.
GPBLOX_PORTABLE float depth_in_voxels(float raw, float scale, float no_return) {
  return select(has_return(raw), min(raw * scale, RangeScale::kEndless), no_return);
}

/// is_flying() looks this many pixels to each side. Beyond the image, depths are 0.
constexpr int kFlyingReach = 3;

/// Whether a pixel has too few neighbours at its own depth to be a thing. One that hangs between a
/// nearer and a farther surface needs two, as edges breed them.
template <class DepthAt>
GPBLOX_SHARED bool is_flying(DepthAt depth_at, int u, int v, float tolerance) {
  const float depth = depth_at(u, v);
  const auto agrees = [&](float other) {
    return static_cast<int>(std::abs(other - depth) <= tolerance);
  };
  int support = 0;
  bool hangs = false;
  for (int line = 0; line < 4; ++line) {
    const int du = line == 1 ? 0 : line == 3 ? -1 : 1;
    const int dv = min(line, 1);
    const float a = depth_at(u + du, v + dv);
    const float b = depth_at(u - du, v - dv);
    support += agrees(a) + agrees(b);
    if (support >= 2) return false;
    hangs |= all(min(a, b) > 0, min(a, b) < depth - tolerance, max(a, b) > depth + tolerance);
  }
  if (hangs || support == 1) return hangs;
  // A cable thinner than a pixel shows as a dotted line.
  for (int dv = -kFlyingReach; dv <= kFlyingReach; ++dv) {
    for (int du = -kFlyingReach; du <= kFlyingReach; ++du)
      support += agrees(depth_at(u + du, v + dv));
  }
  return support < 3;  // It agrees with itself.
}

template <int kTile>
class DepthTiles {
 public:
  static constexpr auto kWhole = static_cast<std::uint16_t>((1 << kTile * kTile) - 1);

  GPBLOX_PORTABLE DepthTiles(const DepthJob& job, const RangeScale& scale)
      : scale_(scale),
        camera_(job.camera),
        per_pixel_(1 / min(std::abs(job.camera.fx), std::abs(job.camera.fy))),
        smooth_depth_(min(scale.max_range, kMaxTileWidth / (kTile * per_pixel_))) {}

  GPBLOX_PORTABLE bool is_smooth(float least, float most, float mean) const {
    return all(least >= scale_.min_range, most <= smooth_depth_,
               max(most - mean, mean - least) <= kMaxRoughness);
  }
  /// Whether a tile that is not smooth must be read pixel by pixel.
  GPBLOX_PORTABLE bool has_returns(float least, float most) const {
    return all(most > 0, least <= scale_.max_range);
  }
  GPBLOX_PORTABLE bool is_in_range(float depth) const {
    return all(depth >= scale_.min_range, depth <= scale_.max_range);
  }

  /// A surface at 75° to the rays moves four pixels' widths away from one to the next.
  GPBLOX_PORTABLE float tolerance(float depth) const {
    return 4 * (depth * per_pixel_ + scale_.deviation(depth));
  }

  GPBLOX_PORTABLE Int3 steps_to_pixel(int u, int v, float depth) const {
    return steps_to(static_cast<float>(u), static_cast<float>(v), depth);
  }
  GPBLOX_PORTABLE Int3 steps_to_tile(int column, int row, float depth) const {
    constexpr float kMiddle = 0.5F * (kTile - 1);
    return steps_to(static_cast<float>(column * kTile) + kMiddle,
                    static_cast<float>(row * kTile) + kMiddle, depth);
  }

  /// Scattered holes are normal, but a tile that is mostly holes may hold something dark.
  /// `most` is the depth of its farthest pixel.
  GPBLOX_PORTABLE float clear_range(float nearest, float most, std::uint16_t valid) const {
    const float clear =
        select(2 * count_bits(valid) > kTile * kTile, max(scale_.clear_before(nearest), 0.0F), 0);
    return select(most < RangeScale::kEndless, clear, RangeScale::with_blind_zone(clear));
  }

 private:
  /// No return of a smooth tile is farther than this from their mean depth, and the tile is no
  /// wider than that, so each return is within a voxel of the point that stands for it.
  static constexpr float kMaxRoughness = 0.6F;
  static constexpr float kMaxTileWidth = 1.4F;

  GPBLOX_PORTABLE Int3 steps_to(float u, float v, float depth) const {
    const GridPose& pose = scale_.lens.pose;
    const Float3 point = camera_.ray(u, v) * depth;
    return in_steps(pose.position + pose.x_axis * point.x + pose.y_axis * point.y +
                    pose.z_axis * point.z);
  }

  RangeScale scale_;
  Pinhole camera_;
  float per_pixel_;
  float smooth_depth_;
};

}  // namespace gpblox::kernels
