// The Sight of a point cloud, by the rules of cloud_rays.hpp, compiled once per SIMD target.
#include "kernels/object_pool.hpp"
#include "kernels/sight/cloud_rays.hpp"
#include "kernels/sight/hit_table.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sight/cloud_sight.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::HWY_NAMESPACE {

/// Enters the returns that are in range, and writes a ray for each.
void read_cloud(const CloudJob& shared_job, const Lens& shared_lens, HitTable& hits,
                PixelRay* rays) {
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
    for (int i = 0; i < count; ++i) {
      const CloudRay ray = CloudRay::of(job, lens, {px[i], py[i], pz[i]});
      packed[i] = ray.packed;
      pixel[i] = ray.pixel;
      in_range[i] = static_cast<int>(ray.is_in_range);
      x[i] = ray.steps.x;
      y[i] = ray.steps.y;
      z[i] = ray.steps.z;
    }
    for (int i = 0; i < count; ++i) *rays++ = {pixel[i], packed[i]};
    hits.add(x, y, z, in_range, count);
  }
}

}  // namespace gpblox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels {

HWY_EXPORT(read_cloud);

Sight sight_of(const CloudJob& job, bool no_return_is_free) {
  Sight sight;
  static_cast<RangeScale&>(sight.ranges) = range_scale_of(job, some_points_of(job));
  static ObjectPool<HitTable> tables;
  std::vector<PixelRay> rays(static_cast<std::size_t>(job.size()));
  sight.hits = tables.use([&](HitTable& hits) {
    hits.start(job.pose.origin);
    HWY_DYNAMIC_DISPATCH(read_cloud)(job, sight.ranges.lens, hits, rays.data());
    return hits.list();
  });
  enter_rays(rays, no_return_is_free, job.fan, sight.ranges);
  return sight;
}

}  // namespace gpblox::kernels
#endif
