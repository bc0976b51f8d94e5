// The Sight of a depth image, by the rules of sight/depth_tiles.hpp. It is compiled without FMA
// contraction and sums in the CPU's order, so it has the CPU's bits.
#include "kernels/cuda/depth_sampler.hpp"
#include "kernels/cuda/frame_output.cuh"
#include "kernels/sight/depth_tiles.hpp"

namespace gpblox::kernels::cuda {

/// A thread per tile.
template <int kTile>
__global__ void see_tiles(const DepthWork* __restrict__ work) {
  const DepthJob& job = work->frame.whole;
  RangeScale scale = work->scale;
  scale.noise_growth = noise_growth_of(job, work->out.counts->noise[1]);
  const int column = thread_in_grid() % scale.lens.columns();
  const int row = thread_in_grid() / scale.lens.columns();
  if (row >= scale.lens.rows()) return;
  const float per_unit = 1 / job.units_per_voxel;
  const float no_return = work->frame.no_return_is_free ? RangeScale::kEndless : 0;
  const auto depth_at = [&](int u, int v) {
    const bool inside = all(u >= 0, u < job.depth.width, v >= 0, v < job.depth.height);
    return inside ? depth_in_voxels(raw_depth(job, u, v), per_unit, no_return) : 0.0F;
  };

  float least = HUGE_VALF, most = 0, total = 0;
  for (int u = column * kTile; u < (column + 1) * kTile; ++u) {
    float sum = 0;
    for (int v = row * kTile; v < (row + 1) * kTile; ++v) {
      const float depth = depth_at(u, v);
      least = min(least, depth);
      most = max(most, depth);
      sum += depth;
    }
    total += sum;
  }
  const DepthTiles<kTile> rules(job, scale);
  const float mean = total * (1.0F / (kTile * kTile));
  int valid = least > 0 ? DepthTiles<kTile>::kWhole : 0;
  if (rules.is_smooth(least, most, mean)) {
    enter_hit(work->out, job.pose.origin, rules.steps_to_tile(column, row, mean));
  } else if (rules.has_returns(least, most)) {
    valid = 0;
    least = 0;
    for (int i = 0; i < kTile * kTile; ++i) {
      const int u = column * kTile + i % kTile;
      const int v = row * kTile + i / kTile;
      const float depth = depth_at(u, v);
      if (rules.is_in_range(depth)) {
        if (is_flying(depth_at, u, v, rules.tolerance(depth))) continue;
        enter_hit(work->out, job.pose.origin, rules.steps_to_pixel(u, v, depth));
      }
      if (depth == 0) continue;
      least = valid == 0 ? depth : min(least, depth);
      valid |= 1 << i;
    }
  }
  work->ranges.nearest[thread_in_grid()] = least;
  work->ranges.valid[thread_in_grid()] = static_cast<std::uint16_t>(valid);
  work->ranges.clear[thread_in_grid()] =
      rules.clear_range(least, most, static_cast<std::uint16_t>(valid));
}

void launch_depth_sight(const Stream& stream, const DepthWork* work, const Lens& lens) {
  launch(stream, covering(index_of(0, lens.rows(), lens.columns())),
         lens.row_bits == 2 ? see_tiles<4> : see_tiles<2>, work);
}

}  // namespace gpblox::kernels::cuda
