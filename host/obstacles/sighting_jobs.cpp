#include "host/obstacles/sighting_jobs.hpp"

namespace gpblox::host {
namespace {

/// Adds the chunks in which the frame may see free space, by halving cubes.
// NOLINTNEXTLINE(misc-no-recursion): at most eight levels.
void find_open_chunks(const kernels::RangeImage& image, Int3 first, int chunks,
                      ChunkJobs<SightingJob>& jobs) {
  if (reach_of(image, first * kChunkSide, chunks * kChunkSide, image.free_range) !=
      kernels::Reach::kRay)
    return;
  if (chunks == 1) jobs[first];
  for (int corner = 0; corner < 8 && chunks > 1; ++corner)
    find_open_chunks(image, first + kernels::cube_corner(corner) * (chunks / 2), chunks / 2, jobs);
}

}  // namespace

ChunkJobs<SightingJob> jobs_for(const ObstacleTree& tree, const kernels::Sight& sight) {
  ChunkJobs<SightingJob> jobs;
  const kernels::Extent* extents = sight.hits.cells.data();
  for (const kernels::BlockMask& block : sight.hits.blocks) {
    SightingJob& job = jobs[block_of(block.key)];
    if (job.hit == 0) job = {0, &block, extents, 0, {}};
    job.hit |= kernels::only(bit_of(block.key));
    extents += kernels::count_bits(block.mask);
  }
  const kernels::RangeImage image = sight.image();
  // A camera's range is along z, so the corners of its view are farther.
  const float reach = image.free_range * (image.lens.spherical ? 1.0F : 2.0F);
  int half = 1;
  while (static_cast<float>((half - 1) * kChunkSide) < reach) half *= 2;
  if (reach > 0)
    find_open_chunks(image, (image.lens.pose.origin >> kChunkBits) - kernels::splat(half), 2 * half,
                     jobs);
  tree.for_each(
      [&](Int3 first, int side) {
        return reach_of(image, first, side, image.max_range) != kernels::Reach::kNone;
      },
      [&](const Chunk& chunk) {
        if (chunk.image().paged != 0) jobs[chunk.key()];
      });
  return jobs;
}

}  // namespace gpblox::host
