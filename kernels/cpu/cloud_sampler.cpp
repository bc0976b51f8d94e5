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

/// The voxels that those of one block can reach, in the order of CloudSurfels::near_patch(). They
/// are listed once, so that each voxel picks its own by comparing bytes and has one loop to run.
class Surroundings {
 public:
  HWY_INLINE Surroundings(const CloudSurfels& cloud, int place) : cloud_(cloud) {
    constexpr int kFarthest = 3;
    Box reach{splat(kBlockSide), splat(0)};
    for_each_bit(cloud.voxels.table.mask(place), [&](int bit) { reach.extend(offset_of(bit)); });
    reach = {reach.low - splat(kFarthest), reach.high + splat(kFarthest + 1)};
    Mask slabs[3][3];
    for (int axis = 0; axis < 3; ++axis) {
      for (int i = 0; i < 3; ++i) {
        const int first = (i - 1) * kBlockSide;
        slabs[axis][i] = slab(axis, reach.low[axis] - first, reach.high[axis] - first);
      }
    }
    const CloudSurfels::Neighbours& around = cloud.neighbours[place];
    int count = 0;
    for_each_bit(around.present, [&](int i) {
      const Int3 at{i % 3, i / 3 % 3, i / 9};
      const Mask all = cloud.voxels.table.mask(around.places[i]);
      const int first = cloud.voxels.first[around.places[i]];
      for_each_bit(all & slabs[0][at.x] & slabs[1][at.y] & slabs[2][at.z], [&](int bit) {
        places_[count] = code_of(first_point(at) + offset_of(bit));
        indices_[count++] = first + rank(all, bit);
      });
    });
    count_ = count;
    std::fill_n(places_ + count, kMostLanes, 0);
  }

  HWY_INLINE Patch patch(int index, int radius) const {
    namespace hn = hwy::HWY_NAMESPACE;
    const hn::ScalableTag<std::int32_t> ints;
    static_assert(hn::MaxLanes(decltype(ints)()) <= kMostLanes);
    const Int3 own = offset_of(cloud_.voxel_at[index].bit) + splat(kBlockSide);
    // Each byte keeps its top bit if it is no less than what is taken from it.
    const auto tops = hn::Set(ints, code_of(splat(128)));
    const auto low = hn::Set(ints, code_of(splat(128 + radius) - own));
    const auto high = hn::Set(ints, code_of(splat(128 + radius) + own));
    const Float3 position = cloud_.centroids[index].position;
    PatchFit fit;
    for (int first = 0; first < count_; first += kBlockPoints) {
      Mask near = 0;
      for (int i = 0; i < min(kBlockPoints, count_ - first); i += static_cast<int>(Lanes(ints))) {
        const auto place = hn::LoadU(ints, places_ + first + i);
        std::uint8_t bits[8] = {};
        hn::StoreMaskBits(ints, hn::And(hn::And(place + low, high - place), tops) == tops, bits);
        near |= static_cast<Mask>(bits[0] | bits[1] << 8) << i;
      }
      for_each_bit(near, [&](int i) {
        const Centroid& other = cloud_.centroids[indices_[first + i]];
        fit.add(other.position - position, other.returns);
      });
    }
    return fit.solve(cloud_.job.planar);
  }

 private:
  static constexpr int kMostLanes = 16;
  static constexpr int kMostVoxels = 10 * 10 * 10;

  static HWY_INLINE std::int32_t code_of(Int3 at) { return at.x | at.y << 8 | at.z << 16; }

  const CloudSurfels& cloud_;
  int count_;
  std::int32_t places_[kMostVoxels + kMostLanes];  ///< From the corner of the 27 blocks.
  int indices_[kMostVoxels];
};

/// Step 6, block by block.
HWY_FLATTEN void enter_surfels(const CloudStamps work, int first, int end) {
  StampClaim claim{128};
  const NumberedTable& voxels = work.cloud.voxels;
  for (int number = first; number < end; ++number) {
    const int place = voxels.table.place_of(number);
    const Surroundings around(work.cloud, place);
    for (int i = 0; i < count_bits(voxels.table.mask(place)); ++i) {
      const int index = voxels.first[place] + i;
      work.enter_surfel(index, claim,
                        [&](int radius) HWY_ATTR { return around.patch(index, radius); });
    }
  }
}

void run_cloud_step(const CloudStamps& work, int step, int first, int end) {
  constexpr std::array kSteps{run_items<1>, run_items<2>, run_items<3>,
                              run_items<4>, run_items<5>, enter_surfels};
  static_assert(kSteps.size() == kCloudSteps);
  kSteps[static_cast<std::size_t>(step - 1)](work, first, end);
}

/// All 64 points of a block at once, two rows of a sheet at a time.
Mask sum_stamps(const CloudJob& shared_job, Span<const Stamp> stamps, Sample* out) {
  const CloudJob job = shared_job;
  constexpr int kRun = 2 * kBlockSide;
  int weight[kBlockPoints] = {};
  int distance[kBlockPoints] = {};
  int nearest_label[kBlockPoints] = {};
  int nearest_distance[kBlockPoints] = {};
  for (const Stamp stamp : stamps) {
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

namespace {

constexpr std::size_t kBlocksPerFetch = 16;

using StampLists = std::array<std::vector<Stamp>, kBlocksPerFetch>;

/// Follows the lists of several blocks in turn, so that their waits for memory overlap.
void fetch_stamps(const CloudStamps& work, std::size_t first, std::size_t count, StampLists& out) {
  struct Cursor {
    std::vector<Stamp>* list;
    int next;
  } cursors[kBlocksPerFetch];
  std::size_t left = 0;
  const auto keep = [&](Cursor cursor) {
    __builtin_prefetch(&work.stamps[max(cursor.next, 0)].centre);
    __builtin_prefetch(&work.stamps[max(cursor.next, 0)].next);
    cursors[left] = cursor;
    left += cursor.next >= 0 ? 1 : 0;
  };
  for (std::size_t i = 0; i < count; ++i) {
    out[i].clear();
    keep({&out[i], work.first_stamp(work.blocks.place_of(static_cast<int>(first + i)))});
  }
  while (left > 0) {
    for (const Cursor at : Span(cursors, std::exchange(left, 0)))
      keep({at.list, at.list->emplace_back(work.stamps[at.next]).next});
  }
}

}  // namespace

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
      const int items = cloud_items(work, min(step, kCloudSteps - 1));  // The last is by block.
      tbb::parallel_for(tbb::blocked_range<int>(0, items, 128), [&](auto range) {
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
  observed_.reset(count, [](std::size_t /*block*/) { return kBlockPoints; });
  const auto surface = [&] {
    tbb::parallel_for(std::size_t{0}, count, kBlocksPerFetch, [&](std::size_t first) {
      const std::size_t end = min(first + kBlocksPerFetch, count);
      thread_local StampLists lists;
      fetch_stamps(work, first, end - first, lists);
      for (std::size_t i = first; i < end; ++i) {
        const int place = work.blocks.place_of(static_cast<int>(i));
        observed_.set(i, work.blocks.block(place).key, [&](Sample* samples) {
          return HWY_DYNAMIC_DISPATCH(sum_stamps)(work.cloud.job, lists[i - first], samples);
        });
      }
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
