// What a depth image says about one pseudo-point. The rules of depth_planes.hpp hold here too.
#pragma once

#include "kernels/sampling/batch_builder.hpp"
#include "kernels/sampling/depth_planes.hpp"

namespace gpblox::kernels {

/// Where a point appears. `column` and `row` are a pixel of the image even if it is not in view.
struct Projection {
  float u, v;
  int column, row;
  bool in_view;
};

GPBLOX_PORTABLE Projection project(const DepthJob& job, Float3 point) {
  const float inverse = 1 / max(point.z, 1e-3F);
  const float u = job.camera.fx * point.x * inverse + job.camera.cx;
  const float v = job.camera.fy * point.y * inverse + job.camera.cy;
  const float column = std::floor(u + 0.5F);
  const float row = std::floor(v + 0.5F);
  const float column_inside = clamp(column, 0.0F, static_cast<float>(job.depth.width - 1));
  const float row_inside = clamp(row, 0.0F, static_cast<float>(job.depth.height - 1));
  return {u, v, static_cast<int>(column_inside), static_cast<int>(row_inside),
          all(point.z > 1e-3F, column == column_inside, row == row_inside)};
}

/// The tile of a pixel. Pixels past the last whole tile use that one.
GPBLOX_PORTABLE int tile_column(const DepthJob& job, const Projection& at) {
  return min(at.column >> job.tile_bits, job.tile_columns() - 1);
}
GPBLOX_PORTABLE int tile_row(const DepthJob& job, const Projection& at) {
  return min(at.row >> job.tile_bits, job.tile_rows() - 1);
}

/// The weight of a head-on observation: 1 at two metres, falling with the square of the depth.
GPBLOX_PORTABLE float range_weight(const DepthJob& job, float depth) {
  const float depth_m = max(depth * job.voxel_m, 0.5F);
  return 4 / (depth_m * depth_m);
}

/// How a point and the ray through it lie to a plane.
struct PlaneView {
  float q;         ///< Inverse depth at which the ray meets the plane.
  float distance;  ///< Of the point; positive on the camera's side.
  float cosine2;   ///< Squared cosine of the ray's incidence.
};

GPBLOX_PORTABLE PlaneView view_of(const DepthJob& job, float depth, const Projection& at,
                                  const Plane& plane) {
  const float per_pixel = 1 / static_cast<float>(job.tile());
  const float du = plane.dx * per_pixel;
  const float dv = plane.dy * per_pixel;
  const float q = plane.q + du * (at.u - job.tile_centre(tile_column(job, at))) +
                  dv * (at.v - job.tile_centre(tile_row(job, at)));
  // The plane is n·x = 1, and a ray scaled to depth 1 has n·ray = q.
  const Float3 ray = job.camera.ray(at.u, at.v);
  const float nx = du * job.camera.fx;
  const float ny = dv * job.camera.fy;
  const Float3 normal{nx, ny, q - nx * ray.x - ny * ray.y};
  const float inverse_length = 1 / std::sqrt(max(dot(normal, normal), 1e-20F));
  return {q, (1 - q * depth) * inverse_length,
          q * q * inverse_length * inverse_length / dot(ray, ray)};
}

/// Our rule for a point at `depth`, given the plane of its tile and the inverse depth of its pixel.
GPBLOX_PORTABLE Observation robust_value(const DepthJob& job, float depth, const Projection& at,
                                         const Plane& plane, float pixel, float noise) {
  constexpr float kReachBehind = 1.5F;  // Voxels. More would thicken thin things.
  constexpr float kMinCosine = 0.1F;    // Rays that graze more than this give no distance.
  constexpr float kFreeShare = 0.12F;   // "Nothing near here" is weaker than a distance.
  const PlaneView view = view_of(job, depth, at, plane);
  const float cosine = std::sqrt(view.cosine2);
  // The plane says less about a point the farther to its side the ray lands, and nothing about a
  // point well behind it.
  const float aside2 = view.distance * view.distance * (1 / max(view.cosine2, 1e-6F) - 1);
  const float visible = clamp(1 + view.distance * (1 / kReachBehind), 0.0F, 1.0F);
  const float near_weight = cosine * visible / (1 + min(aside2, 5.0F));

  // Where a tile spans an edge, the pixel tells which side of it the point is on.
  const bool on_plane = all(plane.q > 0, std::abs(view.q - pixel) <= 4 * noise + 0.01F * pixel);
  const float clearance = select(on_plane, view.distance * pixel, 1 - pixel * depth);
  const bool is_free = clearance > job.truncation * pixel;
  const float free_weight = kFreeShare * select(on_plane, cosine, 0.5F);
  const float weight =
      select(is_free, free_weight, select(all(on_plane, cosine >= kMinCosine), near_weight, 0.0F));
  return quantize(
      select(all(at.in_view, pixel > 0), weight * range_weight(job, depth), 0.0F),
      select(is_free, job.truncation, clamp(view.distance, -job.truncation, job.truncation)));
}

/// The paper's rule: the distance to the plane of the nearest pixel.
GPBLOX_PORTABLE Observation paper_value(const DepthJob& job, float depth, const Projection& at,
                                        const Plane& plane) {
  const float distance = view_of(job, depth, at, plane).distance;
  return quantize(select(all(at.in_view, plane.q > 0), 1.0F, 0.0F),
                  clamp(distance, -job.truncation, job.truncation));
}

/// The pixel of another image of the same view that is nearest to a depth pixel.
template <class Channel, int kChannels>
GPBLOX_PORTABLE const Channel* beside(const DepthJob& job, const Raster& image, int column,
                                      int row) {
  if (image.width != job.depth.width)
    column = (2 * column + 1) * image.width / (2 * job.depth.width);
  if (image.height != job.depth.height) row = (2 * row + 1) * image.height / (2 * job.depth.height);
  return image.row<Channel>(row) + std::ptrdiff_t{kChannels} * column;
}

inline SampleContents contents_of(const DepthJob& job) {
  return {job.color.data != nullptr, job.labels.data != nullptr, job.truncation};
}

/// Leaves alone the fields that the frame has no image for.
GPBLOX_PORTABLE void write_sample(const DepthJob& job, int column, int row, Observation seen,
                                  Sample& sample) {
  sample.weight = static_cast<std::int16_t>(seen.weight);
  sample.distance = static_cast<std::int16_t>(seen.distance);
  if (job.labels.data != nullptr)
    sample.label = *beside<std::uint16_t, 1>(job, job.labels, column, row);
  if (job.color.data != nullptr) {
    const std::uint8_t* rgb = beside<std::uint8_t, 3>(job, job.color, column, row);
    sample.red = rgb[0];
    sample.green = rgb[1];
    sample.blue = rgb[2];
  }
}

}  // namespace gpblox::kernels
