// What a frame says about obstacles: where its returns fell, and how far its rays went. Unlike the
// statistics it is not summed, but compared with what the map holds. Lengths are in voxels.
#pragma once

#include <array>
#include <vector>

#include "kernels/sampling/cloud_job.hpp"
#include "kernels/sight/lens.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::kernels {

/// A box within the voxel around a grid point, in steps of 1/256 from the voxel's lowest corner.
struct Extent {
  static constexpr int kBits = 8;
  static constexpr float kSteps = 1 << kBits;

  std::array<std::uint8_t, 3> low, high;  ///< Both included.

  GPBLOX_PORTABLE void extend(const Extent& other) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      low[axis] = min(low[axis], other.low[axis]);
      high[axis] = max(high[axis], other.high[axis]);
    }
  }

  /// From the grid point.
  GPBLOX_PORTABLE Float3 centre() const {
    return Int3{low[0] + high[0] - 255, low[1] + high[1] - 255, low[2] + high[2] - 255}
               .cast<float>() *
           (0.5F / kSteps);
  }
  GPBLOX_PORTABLE Float3 half_size() const {
    return Int3{high[0] - low[0] + 1, high[1] - low[1] + 1, high[2] - low[2] + 1}.cast<float>() *
           (0.5F / kSteps);
  }

  friend GPBLOX_PORTABLE bool operator==(const Extent& a, const Extent& b) {
    return all(a.low[0] == b.low[0], a.low[1] == b.low[1], a.low[2] == b.low[2],
               a.high[0] == b.high[0], a.high[1] == b.high[1], a.high[2] == b.high[2]);
  }
};

/// A lidar's ray in its pixel: the top 24 bits of the range, then where in the pixel it passes, in
/// sixteenths. The nearer of two rays is the smaller number.
struct PackedRay {
  static constexpr std::uint32_t kNone = ~0U;

  GPBLOX_PORTABLE static std::uint32_t pack(Spot spot) {
    return (bit_cast<std::uint32_t>(spot.range) & ~255U) |
           static_cast<std::uint32_t>((static_cast<int>(16 * spot.u) & 15) << 4 |
                                      (static_cast<int>(16 * spot.v) & 15));
  }
  GPBLOX_PORTABLE static Spot unpack(std::uint32_t ray, int u, int v) {
    return {static_cast<float>(u) + (static_cast<float>(ray >> 4 & 15) + 0.5F) / 16,
            static_cast<float>(v) + (static_cast<float>(ray & 15) + 0.5F) / 16,
            bit_cast<float>(ray & ~255U)};
  }
};

/// A position in the steps of an Extent, from the lowest corner of some grid point's voxel.
GPBLOX_PORTABLE Int3 in_steps(Float3 position) {
  const Float3 steps = (position + Float3{0.5F, 0.5F, 0.5F}) * Extent::kSteps;
  return Float3{std::floor(steps.x), std::floor(steps.y), std::floor(steps.z)}.cast<std::int32_t>();
}

/// A rectangle of a lidar's tiles. Its columns wrap around.
struct TileSpan {
  int first, columns;
  int top, bottom;  ///< Both included.
};

/// What the ranges of a frame mean.
struct RangeScale {
  /// The range of a ray that had no return, when that is taken to mean free.
  static constexpr float kEndless = 1e9F;

  Lens lens{};
  float voxels_per_metre = 1;
  float max_range = 0;   ///< Nothing farther is made an obstacle, or cleared.
  float free_range = 0;  ///< Nothing farther is made free.
  /// A range r has a standard deviation of about noise_floor + noise_growth × r².
  float noise_floor = 0, noise_growth = 0;
  float min_range = 0;  ///< A nearer thing gives no return, so the lack of one says nothing there.
  /// Tells most sensors from each other. It is 0 for a frame without returns, which may be a fault.
  std::uint32_t sensor = 0;
  std::uint32_t stance = 0;  ///< A hash of its pose, which tells whether it has moved at all.
  // For a lidar: the column of pixels that is ahead of it, the rows that have been cropped off
  // before the first, and its field of view, which has no columns unless it was stated.
  int heading = 0, first_row = 0;
  TileSpan field{};
  /// Of its pose, about the worst axis.
  float position_variance = 0, turn_variance = 0;

  GPBLOX_PORTABLE float deviation(float range) const {
    return noise_floor + noise_growth * range * range;
  }
  GPBLOX_PORTABLE std::size_t tile(int column, int row) const {
    return index_of(column, row, lens.columns());
  }

  /// The range out to which a ray of this range makes space free.
  GPBLOX_PORTABLE float clear_before(float range) const {
    return min(range - 0.5F - deviation(min(range, max_range)), free_range);
  }

  /// Whether a range is free by a tile's entry in `clear`.
  GPBLOX_PORTABLE bool is_clear(float range, float clear) const {
    return all(range < std::abs(clear), range >= select(clear < 0, min_range, 0));
  }
  /// That entry for a tile with rays that had no return. It is never 0, which has no sign.
  GPBLOX_PORTABLE static float with_blind_zone(float clear) { return -max(clear, 1e-6F); }
};

/// A view of RangeArrays, in the memory of the host or of a device.
struct RangeImage : RangeScale {
  const float* nearest;
  const float* clear;
  const float* longest;
  const int* level_starts;
  int levels;
  const std::uint16_t* valid;
  const std::uint32_t* rays;
};

/// How far a frame's rays went, by tiles.
struct RangeArrays : RangeScale {
  /// The shortest ray in each tile, or 0 if it has none. A tile between a lidar's rays has the
  /// shorter of those, negated.
  std::vector<float> nearest;
  /// The range out to which a tile is free. It is negated if that rests on rays without a return,
  /// and so holds only from `min_range` on.
  std::vector<float> clear;
  /// The longest of `nearest` in squares of 1, 2, 4, ... tiles a side, level after level. It is
  /// negated for a square with a hole in it, of tiles without a ray.
  std::vector<float> longest;
  std::vector<int> level_starts;
  /// For a camera, per tile: a bit for each pixel that has a ray, row by row.
  std::vector<std::uint16_t> valid;
  /// For a lidar, per pixel: its shortest PackedRay.
  std::vector<std::uint32_t> rays;

  /// Fills `longest`.
  void build_pyramid();
};

struct Sight {
  /// Around the returns in each voxel. Blocks are sorted by their group of 4 × 4 × 4, and then by
  /// their place in it.
  BlockList<Extent> hits;
  RangeArrays ranges;

  RangeImage image() const {
    return {ranges,
            ranges.nearest.data(),
            ranges.clear.data(),
            ranges.longest.data(),
            ranges.level_starts.data(),
            static_cast<int>(ranges.level_starts.size()),
            ranges.valid.data(),
            ranges.rays.data()};
  }
};

/// A DepthJob or a CloudJob, as the sums and the obstacles each take it.
template <class Job>
struct FrameJob {
  Job surface;  ///< Without the returns of ignored classes, which are obstacles all the same.
  Job whole;
  bool no_return_is_free;
};

/// Both take frames in host memory, and any number of threads may call them at once.
Sight sight_of(const DepthJob& job, bool no_return_is_free);
Sight sight_of(const CloudJob& job, bool no_return_is_free);

}  // namespace gpblox::kernels
