// The Sight of a point cloud, compiled once per SIMD target. Nothing is assumed about the beams:
// rays are entered in an image of all directions, and the gaps between them are then bridged.
#include "kernels/lender.hpp"
#include "kernels/sight/bridges.hpp"
#include "kernels/sight/hit_table.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sight/cloud_sight.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::HWY_NAMESPACE {

/// Enters the returns that are in range, and appends each ray as its pixel above its PackedRay.
void read_cloud(const CloudJob& shared_job, const Lens& shared_lens, HitTable& hits,
                std::vector<std::uint64_t>& rays) {
  const CloudJob job = shared_job;  // Copies cannot alias the arrays.
  const Lens lens = shared_lens;
  constexpr int kRun = HitTable::kMostAtOnce;
  float px[kRun], py[kRun], pz[kRun];
  int x[kRun], y[kRun], z[kRun], pixel[kRun], in_range[kRun];
  std::uint32_t packed[kRun];
  for (int first = 0; first < job.size(); first += kRun) {
    const int count = min(kRun, job.size() - first);
    for (int i = 0; i < count; ++i) {
      const float* point = job.points.row<float>(first + i);
      px[i] = point[0];
      py[i] = point[1];
      pz[i] = point[2];
    }
    const float upright = job.planar ? 0 : 1;
    for (int i = 0; i < count; ++i) {
      Float3 ray = (job.pose.x_axis * px[i] + job.pose.y_axis * py[i] + job.pose.z_axis * pz[i]) *
                   job.voxels_per_metre;
      ray.z *= upright;
      const float range = std::sqrt(dot(ray, ray));
      const bool returned = all(range > 0, range < RangeImage::kEndless);
      ray = {select(returned, ray.x, 1), select(returned, ray.y, 0), select(returned, ray.z, 0)};
      Spot spot = lens.project<true>(lens.in_sensor(ray));
      spot.u = max(spot.u, 0.0F);
      packed[i] = PackedRay::pack(spot);
      pixel[i] = (static_cast<int>(spot.v) * lens.width + static_cast<int>(spot.u)) |
                 -static_cast<int>(!returned);
      in_range[i] = static_cast<int>(all(returned, range >= job.min_range, range <= job.max_range));
      const Int3 steps = in_steps(job.pose.position + ray * select(in_range[i] != 0, 1, 0));
      x[i] = steps.x;
      y[i] = steps.y;
      z[i] = steps.z;
    }
    for (int i = 0; i < count; ++i) {
      if (pixel[i] >= 0) rays.push_back(static_cast<std::uint64_t>(pixel[i]) << 32 | packed[i]);
    }
    hits.add(x, y, z, in_range, count);
  }
}

}  // namespace gpblox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels {

HWY_EXPORT(read_cloud);

namespace {

/// Columns are 0.18° wide and rows 0.35° high, which keeps the rays of common lidars apart.
constexpr int kSphereColumns = 2048;
constexpr int kSphereRows = 512;

/// The standard deviation of a common lidar's ranges.
constexpr float kLidarNoiseM = 0.015F;

/// Whether the returns lie ahead along z, as a depth camera's do, and not around it.
bool looks_along_z(const CloudJob& job) {
  float balance = 0;
  for (int i = 0; i < job.size(); i += 1 + job.size() / 251) {
    const float* p = job.points.row<float>(i);
    const float range = std::sqrt(p[0] * p[0] + p[1] * p[1] + p[2] * p[2]);
    if (range > 0 && range < HUGE_VALF) balance += p[2] / range - 0.7F;
  }
  return balance > 0;
}

/// The whole sphere, with its poles where there are fewest returns, and a row centred on the level.
Lens sphere_for(const CloudJob& job) {
  GridPose pose = job.pose;
  if (job.planar) {
    pose = {pose.origin, pose.position, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  } else if (looks_along_z(job)) {
    pose = {pose.origin, pose.position, pose.z_axis, pose.x_axis * -1.0F, pose.y_axis * -1.0F};
  }
  const Pinhole scale{kSphereColumns / (2 * kPi), kSphereRows / kPi, 0.5F * kSphereColumns,
                      0.5F * (kSphereRows + 1)};
  return {true, job.planar, pose, scale, kSphereColumns, kSphereRows + 1, 2, 0};
}

/// Crops the lens to the rows that have rays, and enters them.
void enter_rays(const std::vector<std::uint64_t>& rays, RangeImage& image) {
  Lens& lens = image.lens;
  int top = rays.empty() ? 0 : lens.height;
  int bottom = 0;
  for (const std::uint64_t ray : rays) {
    top = min(top, static_cast<int>(ray >> 32) / kSphereColumns);
    bottom = max(bottom, static_cast<int>(ray >> 32) / kSphereColumns);
  }
  lens.height = bottom - top + 1;
  lens.scale.cy -= static_cast<float>(top);
  image.rays.assign(static_cast<std::size_t>(lens.height) * kSphereColumns, PackedRay::kNone);
  for (const std::uint64_t ray : rays) {
    std::uint32_t& pixel = image.rays[(ray >> 32) - static_cast<std::size_t>(top) * kSphereColumns];
    pixel = min(pixel, static_cast<std::uint32_t>(ray));
  }
  image.nearest.resize(image.tile(0, lens.rows()));
  for (std::size_t tile = 0; tile < image.nearest.size(); ++tile) {
    const std::uint32_t* four = &image.rays[4 * tile];
    const std::uint32_t shortest = min(min(four[0], four[1]), min(four[2], four[3]));
    image.nearest[tile] =
        shortest == PackedRay::kNone ? 0 : PackedRay::unpack(shortest, 0, 0).range;
  }
}

}  // namespace

Sight sight_of(const CloudJob& job, bool no_return_is_free) {
  Sight sight;
  RangeImage& image = sight.image;
  image.lens = sphere_for(job);
  image.voxels_per_metre = job.voxels_per_metre;
  image.max_range = job.max_range;
  image.free_range = min(job.free_range, job.max_range);
  image.noise_floor = kLidarNoiseM * job.voxels_per_metre;

  static Lender<HitTable> tables;
  std::vector<std::uint64_t> rays;
  rays.reserve(static_cast<std::size_t>(job.size()));
  sight.hits = tables.use([&](HitTable& hits) {
    hits.start(job.pose.origin);
    HWY_DYNAMIC_DISPATCH(read_cloud)(job, image.lens, hits, rays);
    return hits.list();
  });
  enter_rays(rays, image);
  bridge_gaps(image);
  if (no_return_is_free) open_remaining_gaps(image);
  image.build_pyramid();
  return sight;
}

}  // namespace gpblox::kernels
#endif
