#include "kernels/cpu/cloud_sampler.hpp"

#include <tbb/parallel_for.h>

#include <cstring>
#include <utility>

namespace gpblox::kernels::cpu {
namespace {

template <int kStep>
void run_step(const CloudStamps& work) {
  tbb::parallel_for(tbb::blocked_range<int>(0, cloud_items<kStep>(work), 128), [&work](auto range) {
    const CloudStamps local = work;  // A copy cannot alias the arrays.
    for (int item = range.begin(); item < range.end(); ++item) run_cloud_item<kStep>(local, item);
  });
}

template <int... kSteps>
void run_steps(const CloudStamps& work, std::integer_sequence<int, kSteps...> /*steps*/) {
  (run_step<kSteps + 1>(work), ...);
}

}  // namespace

ReturnTally CloudSampler::sample(const CloudJob& job, Statistics& out) {
  for (;;) {
    const CloudPlan::Sizes sizes = plan_.sizes(job);
    if (memory_.size() < sizes.words) memory_.resize(sizes.words + sizes.words / 8);
    std::fill_n(memory_.begin(), sizes.zeroed_words, 0);
    const CloudStamps work = plan_.lay_out(job, memory_.data());
    run_steps(work, std::make_integer_sequence<int, kCloudSteps>());
    CloudOutcome outcome{};
    std::memcpy(&outcome, memory_.data(), sizeof outcome);
    if (plan_.accept(outcome)) {
      collect(work, out);
      return CloudPlan::tally(job, outcome);
    }
  }
}

void CloudSampler::collect(const CloudStamps& work, Statistics& out) {
  const BlockTable& table = work.points.table;
  samples_.resize(*work.points.total);
  masks_.resize(static_cast<std::size_t>(table.size()));
  tbb::parallel_for(0, table.size(), [&](int number) {
    const int place = table.place_of(number);
    Sample* next = samples_.data() + work.points.first[place];
    Mask observed = 0;
    for_each_bit(table.mask(place), [&](int bit) {
      *next = work.sample_at(place, bit);
      if (next->weight == 0) return;
      ++next;
      observed |= only(bit);
    });
    masks_[static_cast<std::size_t>(number)] = observed;
  });

  std::size_t count = 0;
  for (const Mask mask : masks_) count += static_cast<std::size_t>(count_bits(mask));
  BatchBuilder builder(out, count, {false, work.cloud.job.labels.data != nullptr, work.cloud.job.truncation});
  for (int number = 0; number < table.size(); ++number) {
    const int place = table.place_of(number);
    const BlockMask block{table.block(place).key, masks_[static_cast<std::size_t>(number)]};
    if (block.mask != 0) builder.add(block, samples_.data() + work.points.first[place]);
  }
  for (int number = 0; number < work.free_cells.size(); ++number) {
    const BlockMask block = work.free_block(number);
    if (block.mask != 0) add_free_block(out.free_space, block, {kRayCrossingWeight});
  }
}

}  // namespace gpblox::kernels::cpu
