// The steps of kernels/sampling/cloud_plan.hpp, compiled once per SIMD target.
#include "kernels/cpu/cloud_sampler.hpp"

#include <tbb/parallel_for.h>
#include <tbb/parallel_invoke.h>

#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/cloud_sampler.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {

/// `work` is a copy, which cannot alias the arrays.
template <int kStep>
HWY_FLATTEN void run_items(const CloudStamps work, int first, int end) {
  for (int item = first; item < end; ++item) run_cloud_item<kStep>(work, item);
}

void run_cloud_step(const CloudStamps& work, int step, int first, int end) {
  constexpr std::array kSteps{run_items<1>, run_items<2>, run_items<3>,
                              run_items<4>, run_items<5>, run_items<6>};
  static_assert(kSteps.size() == kCloudSteps);
  kSteps[static_cast<std::size_t>(step - 1)](work, first, end);
}

/// All 64 points of a block at once, two rows of a sheet at a time.
Mask sum_stamps(const CloudStamps& work, int place, Sample* out) {
  const CloudJob job = work.cloud.job;
  constexpr int kRun = 2 * kBlockSide;
  int weight[kBlockPoints] = {};
  int distance[kBlockPoints] = {};
  int nearest_label[kBlockPoints] = {};
  int nearest_distance[kBlockPoints] = {};
  for (int next = work.first_stamp(place); next >= 0;) {
    const Stamp stamp = work.stamps[next];
    next = stamp.next;
    __builtin_prefetch(&work.stamps[max(next, 0)].centre);
    __builtin_prefetch(&work.stamps[max(next, 0)].next);
    const Mask rows = slab(1, stamp.low_y, stamp.low_y + 2 * job.reach + 1) &
                      slab(2, stamp.low_z, stamp.low_z + stamp_height(job));
    for (Mask runs = (rows | rows >> kBlockSide) & 0x0101010101010101U; runs != 0;
         runs &= runs - 1) {
      const int first = lowest_bit(runs);
#pragma GCC unroll 1  // Or it is unrolled instead of vectorised.
      for (int i = 0; i < kRun; ++i) {
        const int bit = first + i;
        StampSums sums{weight[bit], distance[bit], nearest_label[bit], nearest_distance[bit]};
        sums.add(job, stamp, offset_of(first) + offset_of(i));
        weight[bit] = sums.weight;
        distance[bit] = sums.distance;
        nearest_label[bit] = sums.nearest_label;
        nearest_distance[bit] = sums.nearest_distance;
      }
    }
  }
  Mask mask = 0;
  for (int bit = 0; bit < kBlockPoints; ++bit)
    mask |= static_cast<Mask>(StampSums{weight[bit]}.is_observed(job)) << bit;
  for_each_bit(mask, [&](int bit) {
    *out++ =
        StampSums{weight[bit], distance[bit], nearest_label[bit], nearest_distance[bit]}.sample(
            job);
  });
  return mask;
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels::cpu {

HWY_EXPORT(run_cloud_step);
HWY_EXPORT(sum_stamps);

ReturnTally CloudSampler::sample(const CloudJob& job, Statistics& out) {
  plan_.expect(job);
  for (;;) {
    const CloudPlan::Sizes sizes = plan_.sizes(job);
    if (words_ < sizes.words) {
      words_ = sizes.words + sizes.words / 4;
      memory_.reset(new std::uint64_t[words_]);  // Uninitialised, as much of it is never touched.
    }
    std::fill_n(memory_.get(), sizes.zeroed_words, 0);
    const CloudStamps work = plan_.lay_out(job, memory_.get());
    for (int step = 1; step <= kCloudSteps; ++step) {
      tbb::parallel_for(tbb::blocked_range<int>(0, cloud_items(work, step), 128), [&](auto range) {
        HWY_DYNAMIC_DISPATCH(run_cloud_step)(work, step, range.begin(), range.end());
      });
    }
    CloudOutcome outcome{};
    std::memcpy(&outcome, memory_.get(), sizeof outcome);
    if (plan_.accept(outcome)) {
      collect(work, out);
      return CloudPlan::tally(job, outcome);
    }
  }
}

void CloudSampler::collect(const CloudStamps& work, Statistics& out) {
  const auto count = static_cast<std::size_t>(work.blocks.size());
  observed_.reset(count);
  const auto surface = [&] {
    tbb::parallel_for(std::size_t{0}, count, [&](std::size_t i) {
      const int place = work.blocks.place_of(static_cast<int>(i));
      observed_.set(i, work.blocks.block(place).key, [&](Sample* samples) {
        return HWY_DYNAMIC_DISPATCH(sum_stamps)(work, place, samples);
      });
    });
    build_batch(observed_.all(), contents_of(work.cloud.job), out);
  };
  const auto free_space = [&] {
    for (int number = 0; number < work.free_cells.size(); ++number) {
      const BlockMask block = work.free_block(number);
      if (block.mask != 0) add_free_block(out.free_space, block, {kRayCrossingWeight});
    }
  };
  tbb::parallel_invoke(surface, free_space);
}

}  // namespace gpblox::kernels::cpu
#endif
