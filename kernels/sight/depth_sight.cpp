// The Sight of a depth image, by the rules of depth_tiles.hpp, compiled once per SIMD target.
#include "kernels/object_pool.hpp"
#include "kernels/sight/depth_tiles.hpp"
#include "kernels/sight/hit_table.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sight/depth_sight.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::HWY_NAMESPACE {
namespace {

/// The rows of pixels around one row of tiles, as depths in voxels with a border of zeros.
class DepthRows {
 public:
  static constexpr int kBorder = kFlyingReach;

  DepthRows(const DepthJob& job, float no_return, std::vector<float>& memory)
      : job_(job), no_return_(no_return), stride_(round_up(job.depth.width + 4 * kBorder, 16)) {
    memory.assign(static_cast<std::size_t>(kRows * stride_), 0);
    data_ = memory.data() + kBorder;
  }

  /// Makes the rows up to `last` available, and those a little before it.
  void read_to(int last) {
    for (; next_ <= last; ++next_) {
      if (next_ >= job_.depth.height) {
        std::fill_n(row(next_), job_.depth.width, 0);
      } else if (job_.float_depth) {
        convert(job_.depth.row<float>(next_), row(next_));
      } else {
        convert(job_.depth.row<std::uint16_t>(next_), row(next_));
      }
    }
  }

  float* row(int v) const { return data_ + (v & (kRows - 1)) * stride_; }

 private:
  static constexpr int kRows = 16;

  template <class Raw>
  void convert(const Raw* HWY_RESTRICT raw, float* HWY_RESTRICT out) const {
    const float scale = 1 / job_.units_per_voxel;
    const float no_return = no_return_;
    const int width = job_.depth.width;
    for (int u = 0; u < width; ++u)
      out[u] = depth_in_voxels(static_cast<float>(raw[u]), scale, no_return);
  }

  const DepthJob& job_;
  float no_return_;
  std::ptrdiff_t stride_;
  float* data_;
  int next_ = 0;
};

template <int kTile>
class TileReader {
 public:
  TileReader(const DepthJob& job, const DepthRows& rows, RangeArrays& image, HitTable& hits)
      : rules_(job, image), rows_(rows), image_(image), hits_(hits) {}

  void read_row(int row) {
    const int columns = image_.lens.columns();
    for (int first = 0; first < columns; first += kRun)
      read_run(first, row, min(kRun, columns - first));
  }

 private:
  static constexpr int kRun = 64;

  void read_run(int first, int row, int count) {
    float low[kRun * kTile];
    float high[kRun * kTile];
    float sum[kRun * kTile];
    const float* pixels[kTile];
    for (int i = 0; i < kTile; ++i)
      pixels[i] = rows_.row(row * kTile + i) + std::ptrdiff_t{first} * kTile;
    for (int x = 0; x < count * kTile; ++x) {
      float least = pixels[0][x], most = least, total = least;
      GPBLOX_UNROLL
      for (int i = 1; i < kTile; ++i) {
        least = min(least, pixels[i][x]);
        most = max(most, pixels[i][x]);
        total += pixels[i][x];
      }
      low[x] = least;
      high[x] = most;
      sum[x] = total;
    }

    float nearest[kRun], farthest[kRun];
    int smooth[kRun], mixed[kRun], x[kRun], y[kRun], z[kRun];
    for (int i = 0; i < count; ++i) {
      float least = low[i * kTile], most = high[i * kTile], total = sum[i * kTile];
      GPBLOX_UNROLL
      for (int j = 1; j < kTile; ++j) {
        least = min(least, low[i * kTile + j]);
        most = max(most, high[i * kTile + j]);
        total += sum[i * kTile + j];
      }
      const float mean = total * (1.0F / (kTile * kTile));
      const bool is_smooth = rules_.is_smooth(least, most, mean);
      nearest[i] = least;
      farthest[i] = most;
      smooth[i] = static_cast<int>(is_smooth);
      mixed[i] = static_cast<int>(all(!is_smooth, rules_.has_returns(least, most)));
      const Int3 steps = rules_.steps_to_tile(first + i, row, select(is_smooth, mean, 0));
      x[i] = steps.x;
      y[i] = steps.y;
      z[i] = steps.z;
    }

    const std::size_t start = image_.tile(first, row);
    for (int i = 0; i < count; ++i) {
      const std::size_t tile = start + static_cast<std::size_t>(i);
      image_.nearest[tile] = nearest[i];
      image_.clear[tile] = farthest[i];  // Until all tiles have been read.
      image_.valid[tile] = nearest[i] > 0 ? DepthTiles<kTile>::kWhole : 0;
    }
    hits_.add(x, y, z, smooth, count);
    Mask rest = 0;
    for (int i = 0; i < count; ++i) rest |= static_cast<Mask>(mixed[i]) << i;
    for (; rest != 0; rest &= rest - 1)
      read_pixels(first + lowest_bit(rest), row,
                  start + static_cast<std::size_t>(lowest_bit(rest)));
  }

  void read_pixels(int column, int row, std::size_t tile) {
    constexpr int kPixels = kTile * kTile;
    float depth[kPixels], tolerance[kPixels];
    int in_range[kPixels], in_doubt[kPixels], x[kPixels], y[kPixels], z[kPixels];
    float before[kPixels], after[kPixels], above[kPixels], below[kPixels];
    const auto copy_tile = [&](int across, int down, float* out) GPBLOX_INLINE_LAMBDA {
      for (int i = 0; i < kTile; ++i, out += kTile)
        std::copy_n(rows_.row(row * kTile + i + down) + (column * kTile + across), kTile, out);
    };
    copy_tile(0, 0, depth);
    copy_tile(-1, 0, before);
    copy_tile(1, 0, after);
    copy_tile(0, -1, above);
    copy_tile(0, 1, below);
#pragma GCC unroll 1  // Or it is unrolled instead of vectorised.
    for (int i = 0; i < kPixels; ++i) {
      in_range[i] = static_cast<int>(rules_.is_in_range(depth[i]));
      const float used = select(in_range[i] != 0, depth[i], 0);
      tolerance[i] = rules_.tolerance(used);
      const auto agrees = [&](float other) GPBLOX_INLINE_LAMBDA {
        return static_cast<int>(std::abs(other - used) <= tolerance[i]);
      };
      const int support =
          agrees(before[i]) + agrees(after[i]) + agrees(above[i]) + agrees(below[i]);
      in_doubt[i] = static_cast<int>(support < 2) & in_range[i];
      const Int3 steps =
          rules_.steps_to_pixel(column * kTile + i % kTile, row * kTile + i / kTile, used);
      x[i] = steps.x;
      y[i] = steps.y;
      z[i] = steps.z;
    }
    Mask doubts = 0;
#pragma GCC unroll 1
    for (int i = 0; i < kPixels; ++i) doubts |= static_cast<unsigned>(in_doubt[i] << i);
    const auto depth_at = [rows = &rows_](int u, int v) { return rows->row(v)[u]; };
    for (; doubts != 0; doubts &= doubts - 1) {
      const int i = lowest_bit(doubts);
      if (!is_flying(depth_at, column * kTile + i % kTile, row * kTile + i / kTile, tolerance[i]))
        continue;
      depth[i] = 0;
      in_range[i] = 0;
    }
    hits_.add(x, y, z, in_range, kPixels);
    // Depths that are not negative are in the order of their bits, and 0 wraps around to the end.
    std::uint32_t least = ~0U;
    int valid = 0;
#pragma GCC unroll 1
    for (int i = 0; i < kPixels; ++i) {
      least = min(least, bit_cast<std::uint32_t>(depth[i]) - 1);
      valid |= static_cast<int>(depth[i] != 0) << i;
    }
    image_.nearest[tile] = bit_cast<float>(least + 1);
    image_.valid[tile] = static_cast<std::uint16_t>(valid);
  }

  const DepthTiles<kTile> rules_;
  const DepthRows& rows_;
  RangeArrays& image_;
  HitTable& hits_;
};

template <int kTile>
void read_tiles(const DepthJob& job, DepthRows& rows, RangeArrays& image, HitTable& hits) {
  TileReader<kTile> reader(job, rows, image, hits);
  for (int row = 0; row < image.lens.rows(); ++row) {
    rows.read_to((row + 1) * kTile - 1 + DepthRows::kBorder);
    reader.read_row(row);
  }
  const DepthTiles<kTile> rules(job, image);
  for (std::size_t tile = 0; tile < image.clear.size(); ++tile)
    image.clear[tile] =
        rules.clear_range(image.nearest[tile], image.clear[tile], image.valid[tile]);
}

}  // namespace

void read_depth(const DepthJob& job, bool no_return_is_free, RangeArrays& image, HitTable& hits) {
  thread_local std::vector<float> memory;
  DepthRows rows(job, no_return_is_free ? RangeScale::kEndless : 0, memory);
  (image.lens.row_bits == 2 ? read_tiles<4> : read_tiles<2>)(job, rows, image, hits);
}

}  // namespace gpblox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels {

HWY_EXPORT(read_depth);

Sight sight_of(const DepthJob& job, bool no_return_is_free) {
  Sight sight;
  RangeArrays& image = sight.ranges;
  static_cast<RangeScale&>(image) = range_scale_of(job);
  image.noise_growth = noise_growth_of(job, measure_noise(job));
  const std::size_t tiles = image.tile(0, image.lens.rows());
  image.nearest.resize(tiles);
  image.clear.resize(tiles);
  image.valid.resize(tiles);

  static ObjectPool<HitTable> tables;
  sight.hits = tables.use([&](HitTable& hits) {
    hits.start(job.pose.origin);
    HWY_DYNAMIC_DISPATCH(read_depth)(job, no_return_is_free, image, hits);
    return hits.list();
  });
  image.build_pyramid();
  return sight;
}

}  // namespace gpblox::kernels
#endif
