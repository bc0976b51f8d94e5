// A warp per position descends the tree of obstacles. At each level its lanes measure to all the
// children, and it enters them from the nearest on. The arithmetic is that of the CPU's search, and
// is compiled without FMA contraction, so the two find the same obstacle.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/obstacle_device.hpp"
#include "kernels/obstacles/ranking.hpp"

namespace gpblox::kernels::cuda {
namespace {

constexpr int kChunkBits = 2 * kBlockBits;

__device__ Ranked ranked(float squared, int index) {
  return (bit_cast<Ranked>(squared) & ~kIndexBits) | index;
}

/// From 0 to the interval [low, high], squared.
__device__ float squared_gap(float low, float high) {
  const float gap = max(max(low, -high), 0.0F);
  return gap * gap;
}

/// Up to 64 children, two to a lane.
struct Children {
  Ranked low, high;

  template <class Measure>
  __device__ __forceinline__ static Children of(int count, Measure measure) {
    return {lane() < count ? measure(lane()) : kFarthest,
            lane() + kWarp < count ? measure(lane() + kWarp) : kFarthest};
  }

  /// The nearest that comes after another.
  __device__ Ranked after(Ranked last) const {
    return warp_min(min(low > last ? low : kFarthest, high > last ? high : kFarthest));
  }
};

/// By the distance of bearing_of(). Lengths are in half-steps from the block's lowest corner.
__device__ Ranked rank_piece(const std::uint8_t* column, std::ptrdiff_t stride, Float3 position) {
  constexpr float kHalfSteps = 2 * ChunkImage::kPieceSteps;
  const auto rows = [&](int first) {
    return Int3{column[first * stride], column[(first + 1) * stride], column[(first + 2) * stride]};
  };
  const Float3 low = rows(0).cast<float>();
  const Float3 high = (rows(3) + splat(1)).cast<float>();
  const Float3 half = high - low;
  const Float3 normal = (rows(6) - splat(128)).cast<float>();
  const float inverse = 1 / max(dot(normal, normal), 1.0F);
  const Float3 from_centre = position - (low + high);
  const float above = static_cast<float>(128 - column[9 * stride]) * kHalfSteps +
                      normal.x * from_centre.x + normal.y * from_centre.y +
                      normal.z * from_centre.z;
  const float along = above * inverse;
  const Float3 foot = from_centre - normal * along;
  const Float3 aside = foot - Float3{clamp(foot.x, -half.x, half.x), clamp(foot.y, -half.y, half.y),
                                     clamp(foot.z, -half.z, half.z)};
  const float off_plane = dot(aside, normal);
  const float squared = along * above + aside.x * aside.x + aside.y * aside.y + aside.z * aside.z;
  return ranked(
      max(squared - off_plane * off_plane * inverse, 0.0F) * (1 / (kHalfSteps * kHalfSteps)),
      bit_of(rows(0) >> 6));
}

class Search {
 public:
  __device__ explicit Search(Double3 position)
      : point_(nearest_point(position)), rest_((position - point_.cast<double>()).cast<float>()) {}

  /// Lane n keeps the way back to the node at depth n, and measures to its children again there.
  __device__ __forceinline__ void descend(const NodeImage* node) {
    const NodeImage* kept_node = nullptr;
    Ranked kept_last = -1;
    Ranked last = -1;
    for (int depth = 0; depth >= 0;) {
      const Children children = children_of(*node);
      while ((last = children.after(last)) < beyond(bound_) && node->level == 0)
        enter(*static_cast<const ChunkImage*>(node->children()[last & kIndexBits].image));
      if (last < beyond(bound_)) {
        if (lane() == depth++) {
          kept_node = node;
          kept_last = last;
        }
        node = static_cast<const NodeImage*>(node->children()[last & kIndexBits].image);
        last = -1;
      } else if (--depth >= 0) {
        node = from_lane(kept_node, depth);
        last = from_lane(kept_last, depth);
      }
    }
  }

  __device__ bool has_found() const { return chunk_ != nullptr; }
  __device__ NearestObstacle result() const {
    return found_in(*chunk_, block_, bound_, point_, rest_);
  }

 private:
  __device__ __forceinline__ Children children_of(const NodeImage& node) const {
    return Children::of(count_bits(node.present), [&](int i) {
      const Box box = node.children()[i].box;
      if (box.low.x > box.high.x) return kFarthest;
      const Float3 low = (box.low - point_).cast<float>();
      const Float3 high = (box.high - point_).cast<float>();
      float squared = 0;
      GPBLOX_UNROLL
      for (int axis = 0; axis < 3; ++axis)
        squared +=
            squared_gap(low[axis] + (-0.5F - rest_[axis]), high[axis] + (0.5F - rest_[axis]));
      return ranked(squared, i);
    });
  }

  __device__ __forceinline__ void enter(const ChunkImage& chunk) {
    const Float3 from_corner =
        (point_ - chunk.key * (1 << kChunkBits)).cast<float>() + rest_ + Float3{0.5F, 0.5F, 0.5F};
    const int count = chunk.run_count();
    const std::uint8_t* const bounds = chunk.bounds();
    const Children blocks = Children::of(count, [&](int i) {
      float squared = 0;
      GPBLOX_UNROLL
      for (int axis = 0; axis < 3; ++axis) {
        const float at = (from_corner[axis] + ChunkImage::kBoundMargin) * ChunkImage::kBoundSteps;
        squared += squared_gap(static_cast<float>(bounds[axis * count + i]) - at,
                               static_cast<float>(bounds[(3 + axis) * count + i]) - at);
      }
      return ranked(squared * (1 / (ChunkImage::kBoundSteps * ChunkImage::kBoundSteps)), i);
    });
    const ChunkImage::Run* const runs = chunk.runs();
    const std::uint8_t* const pieces = chunk.pieces();
    for (Ranked last = -1; (last = blocks.after(last)) < beyond(bound_);) {
      const ChunkImage::Run run = runs[last & kIndexBits];
      const Float3 position = (from_corner - first_point(offset_of(run.block)).cast<float>()) *
                              (2 * ChunkImage::kPieceSteps);
      Ranked nearest = kFarthest;
      for (int i = lane(); i < run.count; i += kWarp) {
        nearest = min(nearest, rank_piece(pieces + index_of(i, run.first, ChunkImage::kPieceRows),
                                          run.count, position));
      }
      if ((nearest = warp_min(nearest)) >= bound_) continue;
      bound_ = nearest;
      chunk_ = &chunk;
      block_ = run.block;
    }
  }

  Int3 point_;
  Float3 rest_;
  Ranked bound_ = bit_cast<Ranked>(HUGE_VALF);
  const ChunkImage* chunk_ = nullptr;
  int block_ = 0;
};

/// The `Voxels` of a verdict.
class Voxels {
 public:
  __device__ explicit Voxels(const NodeImage* top) : top_(top) {}

  __device__ BlockMasks at(Int3 point) {
    if ((point >> kChunkBits) != key_) chunk_ = find(key_ = point >> kChunkBits);
    if (chunk_ == nullptr) return {};
    return chunk_->masks(bit_of(block_of(point))).only_at(bit_of(point));
  }

 private:
  __device__ const ChunkImage* find(Int3 key) const {
    if (top_ == nullptr || ((key - top_->corner) >> 2 * (top_->level + 1)) != Int3{})
      return nullptr;
    for (const NodeImage* node = top_;;) {
      const int bit = bit_of((key - node->corner) >> 2 * node->level);
      if ((node->present & only(bit)) == 0) return nullptr;
      const void* child = node->children()[rank(node->present, bit)].image;
      if (node->level == 0) return static_cast<const ChunkImage*>(child);
      node = static_cast<const NodeImage*>(child);
    }
  }

  const NodeImage* top_;
  Int3 key_{INT32_MAX, INT32_MAX, INT32_MAX};
  const ChunkImage* chunk_ = nullptr;
};

}  // namespace

__global__ void find_clearances(ClearanceJob job, ClearanceReading* out) {
  const auto index = static_cast<std::size_t>(warp_in_grid());
  if (index >= job.positions.count) return;
  const Double3 position = job.positions[index];
  if (!is_on_grid(position)) {
    if (lane() == 0) out[index] = ClearanceReading::off_the_grid();
    return;
  }
  Search search(position);
  if (job.top != nullptr) search.descend(job.top);
  if (lane() != 0) return;
  NearestObstacle nearest{};
  if (search.has_found()) nearest = search.result();
  Voxels voxels(job.top);
  out[index] = clearance_of(voxels, position, search.has_found() ? &nearest : nullptr, job.rules,
                            job.positions.planar);
}

void launch_clearances(const Stream& stream, const ClearanceJob& job, ClearanceReading* out) {
  launch(stream, warps(job.positions.count), find_clearances, job, out);
}

}  // namespace gpblox::kernels::cuda
