// Plain loops over the formulas in kernels/sampling, vectorised by the compiler once per SIMD
// target. Look-ups get loops of their own, as scalar loads beat gathers on most processors.
#include "kernels/cpu/depth_rows.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/depth_rows.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {
namespace {

/// Tiles handled at once, so that temporaries fit on the stack and in the first-level cache.
constexpr int kRun = 256;

template <class Raw>
void invert_pixels(const DepthJob job, const Raw* raw, int count, float* out, ReturnTally& counts) {
  int returns = 0;
  int used = 0;
#pragma omp simd reduction(+ : returns, used)
  for (int i = 0; i < count; ++i) {
    const auto depth = static_cast<float>(raw[i]);
    out[i] = inverse_depth(job, depth);
    returns += static_cast<int>(has_return(depth));
    used += static_cast<int>(is_usable(job, depth));
  }
  counts.used += used;
  counts.out_of_range += returns - used;
}

template <int kTile>
ReturnTally average_row(const DepthJob job, int row, Tiles& tiles) {
  ReturnTally counts{};
  const float noise = tiles.noise;
  const int top = row * kTile;
  const int bottom = row + 1 == job.tile_rows() ? job.depth.height : top + kTile;
  constexpr std::ptrdiff_t kStride = std::ptrdiff_t{kRun} * kTile;
  float q[(kTile + 1) * kStride];  // The spare row takes pixels that are only counted.
  for (int left = 0; left < job.depth.width; left += kRun * kTile) {
    const int width = min(kRun * kTile, job.depth.width - left);
    for (int v = top; v < bottom; ++v) {
      float* out = q + min(v - top, kTile) * kStride;
      if (job.float_depth) {
        invert_pixels(job, job.depth.row<float>(v) + left, width, out, counts);
      } else {
        invert_pixels(job, job.depth.row<std::uint16_t>(v) + left, width, out, counts);
      }
    }
    float* HWY_RESTRICT mean = &tiles.mean[tiles.index(left / kTile, row)];
    for (int x = 0; x < width / kTile; ++x) {
      mean[x] = tile_mean<kTile>(q + std::ptrdiff_t{x} * kTile, kStride, noise);
    }
  }
  return counts;
}

template <TrainingRule kRule>
void fit_run(const float* HWY_RESTRICT mean, std::ptrdiff_t stride, float noise, int count,
             float* HWY_RESTRICT q, float* HWY_RESTRICT dx, float* HWY_RESTRICT dy) {
  GPBLOX_INDEPENDENT
  for (int i = 0; i < count; ++i) {
    const Plane plane = kRule == TrainingRule::kPaper ? three_pixel_plane(mean + i, stride)
                                                      : fit_plane(mean + i, stride, noise);
    q[i] = plane.q;
    dx[i] = plane.dx;
    dy[i] = plane.dy;
  }
}

/// Neighbouring tiles mostly hit the same block, so runs of them become one entry.
void append_hits(const DepthJob job, int first, int row, int count, const float* q,
                 std::vector<BlockMask>& hits) {
  int x[kRun + 1];
  int y[kRun + 1];
  int z[kRun + 1];
  int bit[kRun];
  for (int i = 0; i < count; ++i) {
    const Int3 point = hit_point(job, first + i, row, q[i]);
    x[i] = block_of(point).x;
    y[i] = block_of(point).y;
    z[i] = block_of(point).z;
    bit[i] = bit_of(point);
  }
  x[count] = y[count] = z[count] = std::numeric_limits<int>::max();
  Mask mask = 0;
  for (int i = 0; i < count; ++i) {
    mask |= static_cast<Mask>(q[i] > 0) << bit[i];
    if (((x[i] ^ x[i + 1]) | (y[i] ^ y[i + 1]) | (z[i] ^ z[i + 1])) != 0) {
      hits.push_back({{x[i], y[i], z[i]}, std::exchange(mask, 0)});
    }
  }
}

template <bool kLargest>
void build_levels(const ExtremeTable shape, float* table) {
  const auto pick = [](float a, float b) { return kLargest ? max(a, b) : min(a, b); };
  const std::ptrdiff_t columns = shape.columns;
  for (int step = 1; step < 1 << (shape.levels() - 1); step *= 2) {
    const float* from = std::exchange(table, table + shape.level_size());
    for (int row = 0; row < shape.rows; ++row) {
      const float* upper = from + row * columns;
      const float* lower = row + step < shape.rows ? upper + step * columns : upper;
      float* HWY_RESTRICT out = table + row * columns;
      const std::ptrdiff_t paired = max<std::ptrdiff_t>(columns - step, 0);
      for (std::ptrdiff_t x = 0; x < paired; ++x) {
        out[x] = pick(pick(upper[x], lower[x]), pick(upper[x + step], lower[x + step]));
      }
      for (std::ptrdiff_t x = paired; x < columns; ++x) out[x] = pick(upper[x], lower[x]);
    }
  }
}

}  // namespace

ReturnTally average_tiles(const DepthJob& job, int row, Tiles& tiles) {
  return (job.tile() == 4   ? average_row<4>
          : job.tile() == 2 ? average_row<2>
                            : average_row<1>)(job, row, tiles);
}

void fit_planes(const DepthJob& job, int row, Tiles& tiles, std::vector<BlockMask>& hits) {
  const bool paper = job.rule == TrainingRule::kPaper;
  for (int first = 0; first < job.tile_columns(); first += kRun) {
    const int count = min(kRun, job.tile_columns() - first);
    const std::size_t at = tiles.index(first, row);
    (paper ? fit_run<TrainingRule::kPaper>
           : fit_run<TrainingRule::kRobust>)(&tiles.mean[at], tiles.stride, tiles.noise, count,
                                             &tiles.q[at], &tiles.dx[at], &tiles.dy[at]);
    append_hits(job, first, row, count, &tiles.q[at], hits);
  }
}

Mask observe_block(const DepthJob& shared_job, const Tiles& tiles, BlockMask block, Sample* out) {
  const DepthJob job = shared_job;  // A copy cannot alias the arrays.
  const float noise = tiles.noise;
  int bits[kBlockPoints] = {};
  int count = 0;
  for_each_bit(block.mask, [&](int bit) { bits[count++] = bit; });
  const int padded = round_up(count, 8);
  const Int3 corner = first_point(block.key);

  float depth[kBlockPoints];
  float u[kBlockPoints];
  float v[kBlockPoints];
  int in_view[kBlockPoints];
  int column[kBlockPoints];
  int row[kBlockPoints];
  int tile[kBlockPoints];
  for (int i = 0; i < padded; ++i) {
    const Float3 point = job.pose.to_sensor(corner + offset_of(bits[i]));
    const Projection at = project(job, point);
    depth[i] = point.z;
    u[i] = at.u;
    v[i] = at.v;
    in_view[i] = static_cast<int>(at.in_view);
    column[i] = at.column;
    row[i] = at.row;
    tile[i] = static_cast<int>(tiles.index(tile_column(job, at), tile_row(job, at)));
  }
  float raw[kBlockPoints];
  float q[kBlockPoints];
  float dx[kBlockPoints];
  float dy[kBlockPoints];
  for (int i = 0; i < padded; ++i) {
    const auto at = static_cast<std::size_t>(tile[i]);
    raw[i] = raw_depth(job, column[i], row[i]);
    q[i] = tiles.q[at];
    dx[i] = tiles.dx[at];
    dy[i] = tiles.dy[at];
  }
  // Unlike the depth, these images have not been read yet.
  for (int i = 0; job.labels.data != nullptr && i < count; ++i)
    __builtin_prefetch(beside<Label, 1>(job, job.labels, column[i], row[i]));
  for (int i = 0; job.color.data != nullptr && i < count; ++i)
    __builtin_prefetch(beside<std::uint8_t, 3>(job, job.color, column[i], row[i]));
  Observation seen[kBlockPoints];
  if (job.rule == TrainingRule::kPaper) {
    for (int i = 0; i < padded; ++i) {
      const Projection at{u[i], v[i], column[i], row[i], in_view[i] != 0};
      seen[i] = paper_value(job, depth[i], at, {q[i], dx[i], dy[i]});
    }
  } else {
    for (int i = 0; i < padded; ++i) {
      const Projection at{u[i], v[i], column[i], row[i], in_view[i] != 0};
      const float pixel = inverse_depth(job, raw[i]);
      seen[i] = robust_value(job, depth[i], at, {q[i], dx[i], dy[i]}, pixel, noise);
    }
  }

  Mask mask = 0;
  for (int i = 0; i < count; ++i) {
    write_sample(job, column[i], row[i], seen[i], *out);
    out += static_cast<int>(seen[i].weight > 0);
    mask |= static_cast<Mask>(seen[i].weight > 0) << bits[i];
  }
  return mask;
}

void build_extremes(const DepthJob& job, const Tiles& tiles, bool largest, float* table) {
  const ExtremeTable shape{job.tile_columns(), job.tile_rows()};
  for (int row = 0; row < shape.rows; ++row) {
    const float* mean = &tiles.mean[tiles.index(0, row)];
    float* out = table + std::ptrdiff_t{row} * shape.columns;
    for (int x = 0; x < shape.columns; ++x) out[x] = ExtremeTable::base(mean[x]);
  }
  (largest ? build_levels<true> : build_levels<false>)(shape, table);
}

CubeMasks classify_cubes(const DepthJob& shared_job, const Extremes& extremes, Int3 corner,
                         int side) {
  const DepthJob job = shared_job;
  int first[kBlockPoints];
  int right[kBlockPoints];
  int down[kBlockPoints];
  float clear_below[kBlockPoints];
  float open_below[kBlockPoints];
  for (int i = 0; i < kBlockPoints; ++i) {
    const Footprint cube = footprint_of(job, corner + offset_of(i) * side, side);
    first[i] = cube.squares.first;
    right[i] = cube.squares.right;
    down[i] = cube.squares.down;
    clear_below[i] = cube.clear_below;
    open_below[i] = cube.open_below;
  }
  CubeMasks masks{0, 0};
  for (int i = 0; i < kBlockPoints; ++i) {
    const Squares squares{first[i], right[i], down[i]};
    masks.clear |= static_cast<Mask>(squares.largest(extremes.largest) < clear_below[i]) << i;
  }
  for (int i = 0; side > kFreeCellSide && i < kBlockPoints; ++i) {
    const Squares squares{first[i], right[i], down[i]};
    masks.open |= static_cast<Mask>(squares.smallest(extremes.smallest) < open_below[i]) << i;
  }
  return masks;
}

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels::cpu {

HWY_EXPORT(average_tiles);
HWY_EXPORT(fit_planes);
HWY_EXPORT(observe_block);
HWY_EXPORT(build_extremes);
HWY_EXPORT(classify_cubes);

ReturnTally average_tiles(const DepthJob& job, int row, Tiles& tiles) {
  return HWY_DYNAMIC_DISPATCH(average_tiles)(job, row, tiles);
}

void fit_planes(const DepthJob& job, int row, Tiles& tiles, std::vector<BlockMask>& hits) {
  HWY_DYNAMIC_DISPATCH(fit_planes)(job, row, tiles, hits);
}

Mask observe_block(const DepthJob& job, const Tiles& tiles, BlockMask block, Sample* out) {
  return HWY_DYNAMIC_DISPATCH(observe_block)(job, tiles, block, out);
}

void build_extremes(const DepthJob& job, const Tiles& tiles, bool largest, float* table) {
  HWY_DYNAMIC_DISPATCH(build_extremes)(job, tiles, largest, table);
}

CubeMasks classify_cubes(const DepthJob& job, const Extremes& extremes, Int3 corner, int side) {
  return HWY_DYNAMIC_DISPATCH(classify_cubes)(job, extremes, corner, side);
}

}  // namespace gpblox::kernels::cpu
#endif
