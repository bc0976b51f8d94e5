// Cloud sampling: a kernel for each step of sampling/cloud_plan.hpp, compiled without FMA
// contraction. Only the device knows how many items a step has, so the grids stride.
#include <utility>

#include "kernels/cuda/batch_output.cuh"
#include "kernels/cuda/cloud_sampler.hpp"

namespace gpblox::kernels::cuda {
namespace {

template <int kStep>
__global__ void cloud_step(CloudStamps work) {
  const int items = cloud_items(work, kStep);
  for (int item = thread_in_grid(); item < items; item += threads_in_grid())
    run_cloud_item<kStep>(work, item);
}

/// A warp per block of points, and a thread per block of free space.
__global__ void emit_cloud(CloudStamps work, OutputView out) {
  if (has_overflowed(work)) return;
  const BlockTable& table = work.blocks;
  for (int i = thread_in_grid() / kWarp; i < table.size(); i += threads_in_grid() / kWarp) {
    const int place = table.place_of(i);
    emit_block(out, table.block(place).key, work.sample_at(place, offset_of(lane())),
               work.sample_at(place, offset_of(lane() + kWarp)));
  }
  for (int i = thread_in_grid(); i < work.free_cells.size(); i += threads_in_grid()) {
    const BlockMask block = work.free_block(i);
    if (block.mask != 0) emit_free_block(out, block.key, block.mask, {kRayCrossingWeight});
  }
}

template <int... kSteps>
void launch_steps(const Stream& stream, const CloudStamps& work,
                  std::integer_sequence<int, kSteps...> /*steps*/) {
  (launch(stream, filling(stream), cloud_step<kSteps + 1>, work), ...);
}

}  // namespace

ReturnTally CloudSampler::sample(const CloudJob& job, Statistics& out) {
  CloudJob resident = job;
  resident.points = to_device(stream_, job.points, 3 * sizeof(float), points_);
  resident.labels = to_device(stream_, job.labels, sizeof(std::uint16_t), labels_);
  outcome_.reserve(1);
  plan_.expect(job);
  for (;;) {
    const CloudPlan::Sizes sizes = plan_.sizes(resident);
    const CloudStamps work = plan_.lay_out(resident, memory_.reserve(sizes.words));
    stream_.fill_bytes(memory_.data(), 0, sizes.zeroed_words);
    launch_steps(stream_, work, std::make_integer_sequence<int, kCloudSteps>());
    launch(stream_, filling(stream_), emit_cloud, work, output_.begin(stream_));
    stream_.copy(outcome_.data(), reinterpret_cast<const CloudOutcome*>(memory_.data()), 1);
    const bool output_fits = output_.finish(stream_);
    if (plan_.accept(*outcome_.data()) && output_fits) break;
  }
  output_.read(contents_of(job), out);
  return CloudPlan::tally(job, *outcome_.data());
}

}  // namespace gpblox::kernels::cuda
