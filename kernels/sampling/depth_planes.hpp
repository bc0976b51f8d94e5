// From a noisy depth image to one plane per tile of pixels.
//
// It all happens in inverse depth q = 1/z. There a plane is linear in the pixel coordinates, and
// the noise of a stereo or structured-light sensor is the same at every range. q = 0 means "none".
//
// These formulas have no branches, so that CPU loops over them vectorise, and use only correctly
// rounded operations, so that every back end gets the same bits.
#pragma once

#include <array>
#include <cmath>

#include "kernels/sampling/depth_job.hpp"

namespace gpblox::kernels {

GPBLOX_PORTABLE bool has_return(float raw) { return all(raw > 0, raw < HUGE_VALF, raw != 0xFFFF); }

GPBLOX_PORTABLE bool is_usable(const DepthJob& job, float raw) {
  return all(raw >= job.min_depth, raw <= job.max_depth, raw != 0xFFFF);
}

GPBLOX_PORTABLE float inverse_depth(const DepthJob& job, float raw) {
  const float inverse = job.units_per_voxel / raw;
  return is_usable(job, raw) ? inverse : 0.0F;
}

GPBLOX_PORTABLE float raw_depth(const DepthJob& job, int u, int v) {
  return job.float_depth ? job.depth.row<float>(v)[u]
                         : static_cast<float>(job.depth.row<std::uint16_t>(v)[u]);
}

/// A frame's noise is measured on the frame itself, from second differences at a sparse grid of
/// pixels. Their upper quartile is taken from a histogram with eight bins per octave.
struct NoiseProbe {
  static constexpr int kSpacing = 16;
  static constexpr int kReach = 3;  // Past the correlation of neighbouring pixels.
  static constexpr int kBins = 256;
  static constexpr int kFirstBin = 8 * (127 - 30);  // 2⁻³⁰, as the top bits of a float.

  GPBLOX_PORTABLE static int columns(const DepthJob& job) {
    return max(job.depth.width - 2 * kReach + kSpacing - 1, 0) / kSpacing;
  }
  GPBLOX_PORTABLE static int rows(const DepthJob& job) {
    return divide_up(job.depth.height, kSpacing);
  }

  /// The bin for one probe, or -1 if it lacks a return.
  GPBLOX_PORTABLE static int bin(const DepthJob& job, int column, int row) {
    const int u = column * kSpacing;
    const int v = min(row * kSpacing + kSpacing / 2, job.depth.height - 1);
    const float a = inverse_depth(job, raw_depth(job, u, v));
    const float b = inverse_depth(job, raw_depth(job, u + kReach, v));
    const float c = inverse_depth(job, raw_depth(job, u + 2 * kReach, v));
    if (min(a, min(b, c)) == 0) return -1;
    return clamp((bit_cast<int>(std::abs(a - 2 * b + c)) >> 20) - kFirstBin, 0, kBins - 1);
  }

  /// The standard deviation of one pixel's inverse depth.
  GPBLOX_PORTABLE static float deviation(const int* histogram) {
    int total = 0;
    for (int i = 0; i < kBins; ++i) total += histogram[i];
    int quartile = 0;
    for (int below = histogram[0]; 4 * below < 3 * total;) below += histogram[++quartile];
    // |a − 2b + c| of Gaussian noise has its upper quartile at 1.15 √6 σ.
    return bit_cast<float>((kFirstBin + quartile) << 20 | 1 << 19) / 2.817F;
  }
};

/// All of a NoiseProbe, on one thread of the host.
inline float measure_noise(const DepthJob& job) {
  std::array<int, NoiseProbe::kBins> histogram{};
  for (int row = 0; row < NoiseProbe::rows(job); ++row) {
    for (int column = 0; column < NoiseProbe::columns(job); ++column) {
      const int bin = NoiseProbe::bin(job, column, row);
      if (bin >= 0) ++histogram[static_cast<std::size_t>(bin)];
    }
  }
  return NoiseProbe::deviation(histogram.data());
}

/// The mean of the nearest surface in a tile; none if that covers under a quarter of it.
template <int kTile>
GPBLOX_PORTABLE float tile_mean(const float* pixels, std::ptrdiff_t stride, float noise) {
  if constexpr (kTile == 1) return pixels[0];
  constexpr float kEdgeStep = 0.03F;  // Of the depth; a surface at 75° changes this much in a tile.
  float nearest = 0;
  GPBLOX_UNROLL
  for (int i = 0; i < kTile * kTile; ++i)
    nearest = max(nearest, pixels[i / kTile * stride + i % kTile]);
  const float farthest = max(nearest * (1 - kEdgeStep) - 6 * noise, 0.0F);
  float sum = 0;
  float count = 0;
  GPBLOX_UNROLL
  for (int i = 0; i < kTile * kTile; ++i) {
    const float q = pixels[i / kTile * stride + i % kTile];
    sum += select(q > farthest, q, 0);
    count += select(q > farthest, 1, 0);
  }
  const float mean = sum / count;
  return select(4 * count >= kTile * kTile, mean, 0);
}

/// Inverse depth at a tile's centre, and its change from one tile to the next.
struct Plane {
  float q, dx, dy;
};

/// Plane fits read this many tiles to each side, so arrays of tiles have a border of "none".
constexpr int kTileBorder = 2;

/// The slope at the third of five values: central where they are straight, else from the
/// straighter side, so that it never spans an edge or a crease.
GPBLOX_PORTABLE float slope_at(float a, float b, float q, float d, float e, float tolerance) {
  constexpr float kMaxSlope = 0.08F;  // Of the depth: steeper than 85° is a jump.
  const float left = q - b;
  const float right = d - q;
  const float left_bend = std::abs(b - a - left) + 0.1F * std::abs(left);
  const float right_bend = std::abs(e - d - right) + 0.1F * std::abs(right);
  const float one_sided = left_bend < right_bend ? left : right;
  const float checked = std::abs(one_sided) > kMaxSlope * q + tolerance ? 0.0F : one_sided;
  return std::abs(left - right) < 2 * tolerance ? 0.5F * (left + right) : checked;
}

/// Least squares through those of the 3 × 3 tiles around `mean` that agree with a first guess.
GPBLOX_PORTABLE Plane fit_plane(const float* mean, std::ptrdiff_t stride, float noise) {
  const float q = mean[0];
  const float tolerance = noise + 0.002F * q;
  const Plane guess{
      q, slope_at(mean[-2], mean[-1], q, mean[1], mean[2], tolerance),
      slope_at(mean[-2 * stride], mean[-stride], q, mean[stride], mean[2 * stride], tolerance)};
  Float3 count{0, 0, 0};         // Σ (1, x, y)
  Float3 spread{0.1F, 0.1F, 0};  // Σ (x², y², xy), with a pull towards the guess.
  Float3 residual{0, 0, 0};      // Σ r (1, x, y)
  GPBLOX_UNROLL
  for (int i = 0; i < 9; ++i) {
    const int column = i % 3 - 1;
    const int row = i / 3 - 1;
    const auto x = static_cast<float>(column);
    const auto y = static_cast<float>(row);
    const float r = mean[row * stride + column] - q - guess.dx * x - guess.dy * y;
    const float agrees = std::abs(r) <= tolerance ? 1.0F : 0.0F;
    count = count + Float3{1, x, y} * agrees;
    spread = spread + Float3{x * x, y * y, x * y} * agrees;
    residual = residual + Float3{1, x, y} * (agrees * r);
  }
  const float share = 1 / count.x;
  const float xx = spread.x - count.y * count.y * share;
  const float yy = spread.y - count.z * count.z * share;
  const float xy = spread.z - count.y * count.z * share;
  const float rx = residual.y - count.y * residual.x * share;
  const float ry = residual.z - count.z * residual.x * share;
  const float inverse = 1 / (xx * yy - xy * xy);
  const float dx = (yy * rx - xy * ry) * inverse;
  const float dy = (xx * ry - xy * rx) * inverse;
  const float centre = q + (residual.x - dx * count.y - dy * count.z) * share;
  return {all(q > 0, 2 * centre > q) ? centre : 0.0F, guess.dx + dx, guess.dy + dy};
}

/// The paper's plane: through a pixel, the one to its right and the one above.
GPBLOX_PORTABLE Plane three_pixel_plane(const float* q, std::ptrdiff_t stride) {
  return {min(q[1], q[-stride]) > 0 ? q[0] : 0.0F, q[1] - q[0], q[0] - q[-stride]};
}

/// The grid point nearest to where the ray through a tile's centre meets its plane.
GPBLOX_PORTABLE Int3 hit_point(const DepthJob& job, int column, int row, float q) {
  const float depth = 1 / q;
  const Float3 ray = job.camera.ray(job.tile_centre(column), job.tile_centre(row));
  return job.pose.nearest_to(ray * (q > 0 ? depth : 0.0F));
}

}  // namespace gpblox::kernels
