// The Sight of a depth image, compiled once per SIMD target. A tile on one smooth surface counts as
// one return. Only the others, at edges and holes, are read pixel by pixel.
#include "kernels/lender.hpp"
#include "kernels/sampling/depth_planes.hpp"
#include "kernels/sight/hit_table.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sight/depth_sight.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::HWY_NAMESPACE {
namespace {

/// No return of a smooth tile is farther than this from their mean depth, and the tile is no wider
/// than that, so each return is within a voxel of the point that stands for it.
constexpr float kMaxRoughness = 0.6F;
constexpr float kMaxTileWidth = 1.4F;

/// The rows of pixels around one row of tiles, as depths in voxels with a border of zeros.
class DepthRows {
 public:
  static constexpr int kBorder = 3;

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
    for (int u = 0; u < width; ++u) {
      const auto value = static_cast<float>(raw[u]);
      out[u] = select(has_return(value), min(value * scale, RangeImage::kEndless), no_return);
    }
  }

  const DepthJob& job_;
  float no_return_;
  std::ptrdiff_t stride_;
  float* data_;
  int next_ = 0;
};

/// Whether a pixel has too few neighbours at its own depth to be a thing. One that hangs between a
/// nearer and a farther surface needs two, as edges breed them.
bool is_flying(const DepthRows& rows, int u, int v, float tolerance) {
  const float depth = rows.row(v)[u];
  const auto agrees = [&](float other) {
    return static_cast<int>(std::abs(other - depth) <= tolerance);
  };
  int support = 0;
  bool hangs = false;
  for (const auto& [du, dv] :
       {std::pair(1, 0), std::pair(0, 1), std::pair(1, 1), std::pair(-1, 1)}) {
    const float a = rows.row(v + dv)[u + du];
    const float b = rows.row(v - dv)[u - du];
    support += agrees(a) + agrees(b);
    if (support >= 2) return false;
    hangs |= all(min(a, b) > 0, min(a, b) < depth - tolerance, max(a, b) > depth + tolerance);
  }
  if (hangs || support == 1) return hangs;
  // A cable thinner than a pixel shows as a dotted line.
  for (int dv = -DepthRows::kBorder; dv <= DepthRows::kBorder; ++dv) {
    for (int du = -DepthRows::kBorder; du <= DepthRows::kBorder; ++du)
      support += agrees(rows.row(v + dv)[u + du]);
  }
  return support < 3;  // It agrees with itself.
}

template <int kTile>
class TileReader {
 public:
  TileReader(const DepthJob& job, const DepthRows& rows, RangeImage& image, HitTable& hits)
      : pose_(job.pose),
        camera_(job.camera),
        min_depth_(job.min_depth * (1 / job.units_per_voxel)),
        per_pixel_(1 / min(std::abs(job.camera.fx), std::abs(job.camera.fy))),
        rows_(rows),
        image_(image),
        hits_(hits) {}

  void read_row(int row) {
    const int columns = image_.lens.columns();
    for (int first = 0; first < columns; first += kRun)
      read_run(first, row, min(kRun, columns - first));
  }

 private:
  static constexpr int kRun = 64;
  static constexpr auto kWhole = static_cast<std::uint16_t>((1 << kTile * kTile) - 1);

  HWY_INLINE Int3 steps_to(float u, float v, float depth) const {
    const Float3 point = camera_.ray(u, v) * depth;
    return in_steps(pose_.position + pose_.x_axis * point.x + pose_.y_axis * point.y +
                    pose_.z_axis * point.z);
  }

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

    const float max_depth = image_.max_range;
    const float smooth_depth = min(max_depth, kMaxTileWidth / (kTile * per_pixel_));
    constexpr float kMiddle = 0.5F * (kTile - 1);
    float nearest[kRun];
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
      const bool is_smooth = all(least >= min_depth_, most <= smooth_depth,
                                 max(most - mean, mean - least) <= kMaxRoughness);
      nearest[i] = least;
      smooth[i] = static_cast<int>(is_smooth);
      mixed[i] = static_cast<int>(all(!is_smooth, most > 0, least <= max_depth));
      const Int3 steps =
          steps_to(static_cast<float>((first + i) * kTile) + kMiddle,
                   static_cast<float>(row * kTile) + kMiddle, select(is_smooth, mean, 0));
      x[i] = steps.x;
      y[i] = steps.y;
      z[i] = steps.z;
    }

    const std::size_t start = image_.tile(first, row);
    for (int i = 0; i < count; ++i) {
      const std::size_t tile = start + static_cast<std::size_t>(i);
      image_.nearest[tile] = nearest[i];
      image_.valid[tile] = nearest[i] > 0 ? kWhole : 0;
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
      in_range[i] = static_cast<int>(all(depth[i] >= min_depth_, depth[i] <= image_.max_range));
      const float used = select(in_range[i] != 0, depth[i], 0);
      // A surface at 75° to the rays moves four pixels' widths away from one to the next.
      tolerance[i] = 4 * (used * per_pixel_ + image_.deviation(used));
      const auto agrees = [&](float other) GPBLOX_INLINE_LAMBDA {
        return static_cast<int>(std::abs(other - used) <= tolerance[i]);
      };
      const int support =
          agrees(before[i]) + agrees(after[i]) + agrees(above[i]) + agrees(below[i]);
      in_doubt[i] = static_cast<int>(support < 2) & in_range[i];
      const int v = row * kTile + i / kTile;
      const Int3 steps =
          steps_to(static_cast<float>(column * kTile + i % kTile), static_cast<float>(v), used);
      x[i] = steps.x;
      y[i] = steps.y;
      z[i] = steps.z;
    }
    Mask doubts = 0;
#pragma GCC unroll 1
    for (int i = 0; i < kPixels; ++i) doubts |= static_cast<unsigned>(in_doubt[i] << i);
    for (; doubts != 0; doubts &= doubts - 1) {
      const int i = lowest_bit(doubts);
      if (!is_flying(rows_, column * kTile + i % kTile, row * kTile + i / kTile, tolerance[i]))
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

  const GridPose pose_;
  const Pinhole camera_;
  const float min_depth_;
  const float per_pixel_;
  const DepthRows& rows_;
  RangeImage& image_;
  HitTable& hits_;
};

template <int kTile>
void read_tiles(const DepthJob& job, DepthRows& rows, RangeImage& image, HitTable& hits) {
  TileReader<kTile> reader(job, rows, image, hits);
  for (int row = 0; row < image.lens.rows(); ++row) {
    rows.read_to((row + 1) * kTile - 1 + DepthRows::kBorder);
    reader.read_row(row);
  }
  // Scattered holes are normal, but a tile that is mostly holes may hold something dark.
  for (std::size_t tile = 0; tile < image.clear.size(); ++tile) {
    const bool is_seen = 2 * count_bits(image.valid[tile]) > kTile * kTile;
    image.clear[tile] = select(is_seen, image.clear_before(image.nearest[tile]), 0);
  }
}

}  // namespace

void read_depth(const DepthJob& job, bool no_return_is_free, RangeImage& image, HitTable& hits) {
  thread_local std::vector<float> memory;
  DepthRows rows(job, no_return_is_free ? RangeImage::kEndless : 0, memory);
  (image.lens.row_bits == 2 ? read_tiles<4> : read_tiles<2>)(job, rows, image, hits);
}

}  // namespace gpblox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::kernels {

HWY_EXPORT(read_depth);

Sight sight_of(const DepthJob& job, bool no_return_is_free) {
  Sight sight;
  RangeImage& image = sight.image;
  const int bits = max(job.tile_bits, 1);
  const Pinhole scale{job.camera.fx, job.camera.fy, job.camera.cx + 0.5F, job.camera.cy + 0.5F};
  image.lens = {false, false, job.pose, scale, job.depth.width, job.depth.height, bits, bits};
  image.voxels_per_metre = 1 / job.voxel_m;
  image.max_range = job.max_depth * (1 / job.units_per_voxel);
  image.free_range = min(job.free_range, image.max_range);
  // In a cluttered image the measure overshoots. No usable sensor is off by 2 % at one metre.
  image.noise_growth = min(measure_noise(job), 0.02F * job.voxel_m);
  const std::size_t tiles = image.tile(0, image.lens.rows());
  image.nearest.resize(tiles);
  image.clear.resize(tiles);
  image.valid.resize(tiles);

  static Lender<HitTable> tables;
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
