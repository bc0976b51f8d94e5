// Cloud sampling: a kernel for each step of sampling/cloud_plan.hpp, compiled without FMA
// contraction. Only the device knows how many items a step has, so the grids stride.
#include <utility>

#include "kernels/cuda/cloud_sampler.hpp"
#include "kernels/cuda/frame_output.cuh"

namespace gpblox::kernels::cuda {

template <int kStep>
__global__ void cloud_step(const CloudWork* __restrict__ work) {
  const int items = cloud_items(work->stamps, kStep);
  for (int item = thread_in_grid(); item < items; item += threads_in_grid())
    run_cloud_item<kStep>(work->stamps, item);
}

/// A warp per block of points, and a thread per block of free space.
__global__ void emit_cloud(const CloudWork* __restrict__ work) {
  const CloudStamps& stamps = work->stamps;
  if (has_overflowed(stamps)) return;
  for (int i = warp_in_grid(); i < stamps.blocks.size(); i += threads_in_grid() / kWarp) {
    const int place = stamps.blocks.place_of(i);
    emit_block(work->out, stamps.blocks.block(place).key,
               {stamps.sample_at(place, offset_of(lane())), 0},
               {stamps.sample_at(place, offset_of(lane() + kWarp)), 0});
  }
  for (int i = thread_in_grid(); i < stamps.free_cells.size(); i += threads_in_grid()) {
    const BlockMask block = stamps.free_block(i);
    if (block.mask != 0) emit_free_block(work->out, block.key, block.mask, {kRayCrossingWeight});
  }
}

/// A thread per return.
__global__ void see_returns(const CloudWork* __restrict__ work) {
  const CloudJob& job = work->whole;
  for (int i = thread_in_grid(); i < job.size(); i += threads_in_grid()) {
    const CloudRay ray = CloudRay::of(job, work->lens, *job.points.row<Float3>(i));
    work->rays[i] = {ray.pixel, ray.packed};
    if (ray.is_in_range) enter_hit(work->out, job.pose.origin, ray.steps);
  }
}

namespace {

template <int... kSteps>
void launch_all(const Stream& stream, const CloudWork* work,
                std::integer_sequence<int, kSteps...> /*steps*/) {
  launch_clearing(stream, &work->out);
  (launch(stream, filling(stream), cloud_step<kSteps + 1>, work), ...);
  launch(stream, filling(stream), emit_cloud, work);
  launch(stream, filling(stream), see_returns, work);
  launch_closing(stream, &work->out);
}

}  // namespace

ReturnTally CloudSampler::observe(const FrameJob<CloudJob>& frame, Statistics& out, Sight& sight) {
  RangeScale& scale = sight.ranges;
  scale = range_scale_of(
      frame.whole, to_host(stream_, some_points_of(frame.whole), sizeof(Float3), some_points_));
  CloudJob job = frame.surface;
  job.points = to_device(stream_, job.points, sizeof(Float3), points_);
  job.labels = to_device(stream_, job.labels, sizeof(Label), labels_);
  CloudJob whole = frame.whole;
  whole.points = whole.points.data == frame.surface.points.data
                     ? job.points
                     : to_device(stream_, whole.points, sizeof(Float3), whole_points_);
  const auto returns = static_cast<std::size_t>(job.size());
  plan_.expect(job);
  CloudOutcome outcome{};
  for (bool fits = false; !fits;) {
    const CloudPlan::Sizes sizes = plan_.sizes(job);
    std::uint64_t* const memory = memory_.reserve(sizes.words);
    const CloudWork work{output_.begin(job.pose.origin, {memory, sizes.zeroed_words},
                                       sizeof outcome / sizeof *memory, false),
                         plan_.lay_out(job, memory), whole, scale.lens, rays_.reserve(returns)};
    const CloudWork* on_device = work_.send(stream_, {&work, 1});
    graphs_.launch(stream_, {}, [&](const Stream& stream) {
      launch_all(stream, on_device, std::make_integer_sequence<int, kCloudSteps>());
    });
    fits = output_.finish();
    std::memcpy(&outcome, output_.report(), sizeof outcome);
    fits = plan_.accept(outcome) && fits;
  }
  output_.read(contents_of(job), out);
  sight.hits = output_.hits(job.pose.origin);
  enter_rays({rays_.data(), returns}, frame.no_return_is_free, frame.whole.fan, sight.ranges);
  return CloudPlan::tally(job, outcome);
}

}  // namespace gpblox::kernels::cuda
