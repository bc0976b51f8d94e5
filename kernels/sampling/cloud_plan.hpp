// The order of cloud sampling's steps and the memory they need. A back end supplies only a parallel
// loop and an allocation.
#pragma once

#include <array>

#include "kernels/sampling/cloud_stamps.hpp"

namespace gpblox::kernels {

constexpr int kCloudSteps = 6;

GPBLOX_PORTABLE bool has_overflowed(const CloudStamps& work) {
  return work.cloud.voxels.table.overflowed() || work.blocks.overflowed() ||
         work.free_cells.overflowed() || atomic_load(work.stamp_count) > work.stamp_capacity;
}

/// How many items step 1, 2, ... has, once the steps before it are done.
GPBLOX_PORTABLE int cloud_items(const CloudStamps& work, int step) {
  if (step == 1) return work.cloud.job.size();
  if (work.cloud.voxels.table.overflowed()) return 0;
  if (step == 3) return work.cloud.job.size();
  return step == 6 ? static_cast<int>(*work.cloud.voxels.total) : work.cloud.voxels.table.size();
}

template <int kStep>
GPBLOX_PORTABLE void run_cloud_item(const CloudStamps& work, int item) {
  if constexpr (kStep == 1) work.cloud.enter_return(item);
  if constexpr (kStep == 2) work.cloud.number_voxels(item);
  if constexpr (kStep == 3) work.cloud.sum_return(item);
  if constexpr (kStep == 4) work.cloud.find_centroids(item);
  if constexpr (kStep == 5) work.cloud.fit_wide_patch(item);
  if constexpr (kStep == 6) work.enter_surfel(item);
}

/// What a frame leaves for the host to read.
struct CloudOutcome {
  std::uint64_t voxel_blocks, groups, point_blocks, free_blocks;
  std::uint64_t gap[8];  ///< Keeps those, which are often read, off the cache line of these.
  std::uint64_t no_return, out_of_range, voxels, grouped_blocks, stamps;
  std::uint64_t end_gap[8];
};

/// Capacities that grow to fit the largest frame so far.
class CloudPlan {
 public:
  struct Sizes {
    std::size_t zeroed_words;  ///< At the start, and beginning with a CloudOutcome.
    std::size_t words;
  };

  /// A first guess, which saves most scans a second attempt.
  void expect(const CloudJob& job) {
    const auto returns = static_cast<std::size_t>(job.size());
    while (!BlockTable::fit(returns / 16, voxel_bits_)) {
    }
    point_bits_ = max(point_bits_, voxel_bits_ + 1);
    free_bits_ = max(free_bits_, voxel_bits_);
    stamp_capacity_ = max(stamp_capacity_, 2 * returns);
  }

  Sizes sizes(const CloudJob& job) const {
    Sizes sizes{};
    lay_out(job, nullptr, sizes);
    return sizes;
  }

  CloudStamps lay_out(const CloudJob& job, std::uint64_t* memory) const {
    Sizes sizes{};
    return lay_out(job, memory, sizes);
  }

  /// Returns whether the frame fitted. If not, it will fit better next time.
  bool accept(const CloudOutcome& outcome) {
    const bool tables_fit = all(BlockTable::fit(outcome.voxel_blocks, voxel_bits_),
                                BlockTable::fit(outcome.point_blocks, point_bits_),
                                BlockTable::fit(outcome.free_blocks, free_bits_));
    if (outcome.stamps <= stamp_capacity_) return tables_fit;
    stamp_capacity_ = outcome.stamps + outcome.stamps / 2;
    return false;
  }

  static ReturnTally tally(const CloudJob& job, const CloudOutcome& outcome) {
    const auto out_of_range = static_cast<std::int64_t>(outcome.out_of_range);
    return {job.size() - out_of_range - static_cast<std::int64_t>(outcome.no_return), out_of_range};
  }

 private:
  /// Hands out arrays from `memory`, or with none only counts them.
  struct Arena {
    std::uint64_t* memory;
    std::size_t used = 0;

    template <class T>
    T* take(std::size_t count) {
      const std::size_t first = used;
      used += divide_up(count * sizeof(T), sizeof(std::uint64_t));
      return memory == nullptr ? nullptr : reinterpret_cast<T*>(memory + first);
    }
  };

  CloudStamps lay_out(const CloudJob& job, std::uint64_t* memory, Sizes& sizes) const {
    Arena arena{memory};
    CloudOutcome none{};
    auto* taken = arena.take<CloudOutcome>(1);
    CloudOutcome& outcome = memory == nullptr ? none : *taken;
    const auto table = [&](std::uint64_t& count, int bits, int shift) {
      return BlockTable(&count, arena.take<std::uint64_t>(BlockTable::words(bits)), bits,
                        job.pose.origin >> shift);
    };
    const BlockTable voxels = table(outcome.voxel_blocks, voxel_bits_, kBlockBits);
    const BlockTable groups = table(outcome.groups, voxel_bits_, 2 * kBlockBits);
    const BlockTable points = table(outcome.point_blocks, point_bits_, kBlockBits);
    const BlockTable free_cells = table(outcome.free_blocks, free_bits_, kFreeBlockBits);
    auto* last_stamps = arena.take<std::uint64_t>(std::size_t{1} << point_bits_);
    sizes.zeroed_words = arena.used;

    const auto returns = static_cast<std::size_t>(job.size());
    const std::size_t places = std::size_t{1} << voxel_bits_;
    const CloudStamps work{{job,
                            &outcome.no_return,
                            &outcome.out_of_range,
                            {voxels, &outcome.voxels, arena.take<int>(places)},
                            {groups, &outcome.grouped_blocks, arena.take<int>(places)},
                            arena.take<int>(returns),
                            arena.take<CloudSurfels::Voxel>(returns),
                            arena.take<CloudSurfels::VoxelSums>(returns),
                            arena.take<Centroid>(returns),
                            arena.take<Centroid>(places),
                            arena.take<CloudSurfels::WidePatch>(places),
                            arena.take<CloudSurfels::Neighbours>(places)},
                           points,
                           last_stamps,
                           arena.take<Stamp>(stamp_capacity_),
                           &outcome.stamps,
                           stamp_capacity_,
                           free_cells};
    sizes.words = arena.used;
    return work;
  }

  int voxel_bits_ = 10;
  int point_bits_ = 11;
  int free_bits_ = 11;
  std::size_t stamp_capacity_ = 1 << 10;
};

}  // namespace gpblox::kernels
