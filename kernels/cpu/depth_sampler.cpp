#include "kernels/cpu/depth_sampler.hpp"

#include <tbb/parallel_for.h>
#include <tbb/parallel_invoke.h>
#include <tbb/parallel_reduce.h>

#include <algorithm>

namespace gpblox::kernels::cpu {
namespace {

/// Appends the clear cells in one 4 × 4 × 4 group of free-space blocks.
void find_clear_cells(const DepthJob& job, const Extremes& extremes, Int3 group,
                      std::vector<BlockMask>& out) {
  const CubeMasks blocks =
      classify_cubes(job, extremes, first_point(group) * kFreeBlockSide, kFreeBlockSide);
  for_each_bit(blocks.open, [&](int bit) {
    const Int3 key = first_point(group) + offset_of(bit);
    const Mask cells =
        (blocks.clear & only(bit)) != 0
            ? ~Mask{0}
            : classify_cubes(job, extremes, key * kFreeBlockSide, kFreeCellSide).clear;
    if (cells != 0) out.push_back({key, cells});
  });
}

}  // namespace

ReturnTally DepthSampler::sample(const DepthJob& job, Statistics& out) {
  const ReturnTally counts = find_planes(job);
  tbb::parallel_invoke([&] { sample_surface(job, out); },
                       [&] { sample_free_space(job, out.free_space); });
  return counts;
}

ReturnTally DepthSampler::find_planes(const DepthJob& job) {
  const std::ptrdiff_t stride = job.tile_columns() + 2 * kTileBorder;
  const auto size = static_cast<std::size_t>(stride * (job.tile_rows() + 2 * kTileBorder));
  if (tiles_.stride != stride || tiles_.mean.size() != size) {
    tiles_.stride = stride;
    for (auto* array : {&tiles_.mean, &tiles_.q, &tiles_.dx, &tiles_.dy}) array->assign(size, 0);
  }
  tiles_.noise = measure_noise(job);

  const tbb::blocked_range<int> rows(0, job.tile_rows(), 8);
  const auto add = [](ReturnTally a, ReturnTally b) {
    return ReturnTally{a.used + b.used, a.out_of_range + b.out_of_range};
  };
  const auto average = [&](auto range, ReturnTally counts) {
    for (int row = range.begin(); row < range.end(); ++row) {
      counts = add(counts, average_tiles(job, row, tiles_));
    }
    return counts;
  };
  const ReturnTally counts = tbb::parallel_reduce(rows, ReturnTally{}, average, add);

  hits_.resize(static_cast<std::size_t>(job.tile_rows()));
  tbb::parallel_for(rows, [&](auto range) {
    for (int row = range.begin(); row < range.end(); ++row) {
      std::vector<BlockMask>& hits = hits_[static_cast<std::size_t>(row)];
      hits.clear();
      fit_planes(job, row, tiles_, hits);
    }
  });
  return counts;
}

void DepthSampler::sample_surface(const DepthJob& job, Statistics& out) {
  near_hits_.clear();
  for (const std::vector<BlockMask>& row : hits_) {
    for (const auto& [key, mask] : row) near_hits_.insert(key, mask);
  }
  for (int step = 0; step < job.reach; ++step) near_hits_.dilate();

  const std::vector<BlockMask>& blocks = near_hits_.blocks();
  observed_.reset(blocks.size(), [&](std::size_t i) { return count_bits(blocks[i].mask); });
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, blocks.size(), 16), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      observed_.set(i, blocks[i].key, [&](Sample* samples) {
        return observe_block(job, tiles_, blocks[i], samples);
      });
    }
  });

  build_batch(observed_.all(), contents_of(job), out);
}

void DepthSampler::sample_free_space(const DepthJob& job, BlockList<Crossings>& out) {
  if (job.free_range == 0) return;
  const ExtremeTable shape{job.tile_columns(), job.tile_rows()};
  const auto size =
      static_cast<std::size_t>(shape.levels()) * static_cast<std::size_t>(shape.level_size());
  extremes_.resize(2 * size);
  tbb::parallel_invoke([&] { build_extremes(job, tiles_, true, extremes_.data()); },
                       [&] { build_extremes(job, tiles_, false, &extremes_[size]); });
  const Extremes extremes{extremes_.data(), &extremes_[size]};

  const float farthest =
      squares_over(shape, 0, 0, shape.columns, shape.rows).smallest(extremes.smallest);
  const Box blocks = view_bounds(job, min(1 / farthest, job.free_range));
  const Box groups{block_of(blocks.low), block_of(blocks.high)};
  const auto count = static_cast<std::size_t>(groups.size());
  if (clear_.size() < count) clear_.resize(count);
  tbb::parallel_for(std::size_t{0}, count, [&](std::size_t i) {
    clear_[i].clear();
    find_clear_cells(job, extremes, groups.at(static_cast<int>(i)), clear_[i]);
  });

  int cells = 0;
  for (std::size_t i = 0; i < count; ++i) {
    for (const BlockMask& block : clear_[i]) cells += count_bits(block.mask);
  }
  out.cells.reserve(static_cast<std::size_t>(cells));
  for (std::size_t i = 0; i < count; ++i) {
    for (const BlockMask& block : clear_[i])
      add_free_block(out, block, crossing_of(job, block.key));
  }
}

}  // namespace gpblox::kernels::cpu
