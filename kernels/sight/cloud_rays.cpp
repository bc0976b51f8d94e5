#include "kernels/sight/cloud_rays.hpp"

#include "kernels/sight/bridges.hpp"

namespace gpblox::kernels {
namespace {

/// Columns are 0.18° wide and rows 0.35° high, which keeps the rays of common lidars apart.
constexpr int kSphereColumns = 2048;
constexpr int kSphereRows = 512;

/// The standard deviation of a common lidar's ranges.
constexpr float kLidarNoiseM = 0.015F;

/// Whether the returns lie ahead along z, as a depth camera's do, and not around it.
bool looks_along_z(const Raster& points) {
  float balance = 0;
  for (int i = 0; i < points.height; ++i) {
    const float* p = points.row<float>(i);
    const float range = std::sqrt(p[0] * p[0] + p[1] * p[1] + p[2] * p[2]);
    if (range > 0 && range < HUGE_VALF) balance += p[2] / range - 0.7F;
  }
  return balance > 0;
}

/// The whole sphere, with its poles where there are fewest returns, and a row centred on the level.
Lens sphere_for(const CloudJob& job, const Raster& some_points) {
  GridPose pose = job.pose;
  if (job.planar) {
    pose = {pose.origin, pose.position, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  } else if (!job.fan.is_stated && looks_along_z(some_points)) {
    pose = {pose.origin, pose.position, pose.z_axis, pose.x_axis * -1.0F, pose.y_axis * -1.0F};
  }
  const Pinhole scale{kSphereColumns / (2 * kPi), kSphereRows / kPi, 0.5F * kSphereColumns,
                      0.5F * (kSphereRows + 1)};
  return {true, job.planar, pose, scale, kSphereColumns, kSphereRows + 1, 2, 0};
}

int row_at(const Lens& lens, float elevation) {
  return clamp(static_cast<int>(elevation * lens.scale.fy + lens.scale.cy), 0, lens.height - 1);
}

/// The columns whose middles are in a fan, or else the nearest one.
TileSpan tiles_of(const Lens& lens, const Fan& fan) {
  const auto column_from = [&](float azimuth) {
    const float u = azimuth * lens.scale.fx + lens.scale.cx;
    return static_cast<int>(std::ceil(u / static_cast<float>(1 << lens.column_bits) - 0.5F));
  };
  const int first = column_from(fan.first_azimuth);
  return {first, clamp(column_from(fan.first_azimuth + fan.width) - first, 1, lens.columns()),
          row_at(lens, fan.min_elevation), row_at(lens, fan.max_elevation)};
}

}  // namespace

RangeScale range_scale_of(const CloudJob& job, const Raster& some_points) {
  RangeScale scale{sphere_for(job, some_points), job.voxels_per_metre, job.max_range,
                   min(job.free_range, job.max_range), kLidarNoiseM * job.voxels_per_metre};
  scale.min_range = job.min_range;
  if (job.planar)
    scale.heading =
        static_cast<int>(angle_of(job.pose.x_axis.x, job.pose.x_axis.y) * scale.lens.scale.fx);
  return scale;
}

void enter_rays(Span<const PixelRay> rays, bool no_return_is_free, const Fan& fan,
                RangeArrays& image) {
  Lens& lens = image.lens;
  unsigned first = ~0U;
  int last = -1;
  for (const PixelRay ray : rays) {
    first = min(first, static_cast<unsigned>(ray.pixel));
    last = max(last, ray.pixel);
  }
  if (fan.is_stated) {
    first = min(first, static_cast<unsigned>(row_at(lens, fan.min_elevation) * kSphereColumns));
    last = max(last, row_at(lens, fan.max_elevation) * kSphereColumns);
  }
  const int top = last < 0 ? 0 : static_cast<int>(first) / kSphereColumns;
  lens.height = max(last, 0) / kSphereColumns - top + 1;
  lens.scale.cy -= static_cast<float>(top);
  image.first_row = top;
  image.field = fan.is_stated ? tiles_of(lens, fan) : TileSpan{};
  image.rays.assign(static_cast<std::size_t>(lens.height) * kSphereColumns, PackedRay::kNone);
  for (const PixelRay ray : rays) {
    if (ray.pixel < 0) continue;
    std::uint32_t& pixel = image.rays[index_of(ray.pixel, -top, kSphereColumns)];
    pixel = min(pixel, ray.packed);
  }
  image.nearest.resize(image.tile(0, lens.rows()));
  for (std::size_t tile = 0; tile < image.nearest.size(); ++tile) {
    const std::uint32_t* four = &image.rays[4 * tile];
    const std::uint32_t shortest = min(min(four[0], four[1]), min(four[2], four[3]));
    image.nearest[tile] =
        shortest == PackedRay::kNone ? 0 : PackedRay::unpack(shortest, 0, 0).range;
  }
  bridge_gaps(image);
  if (no_return_is_free) open_remaining_gaps(image);
  image.build_pyramid();
}

}  // namespace gpblox::kernels
