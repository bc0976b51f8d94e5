// Squared distances to the boxes and pieces of an obstacle tree, in vectors. The lanes may hold
// many pieces for one position, or many positions for one piece. No operation is fused, so both
// ways and all targets give the same bits.
//
// Highway includes this once per target, hence its guard.
#if defined(GPBLOX_MEASURES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef GPBLOX_MEASURES_INL
#undef GPBLOX_MEASURES_INL
#else
#define GPBLOX_MEASURES_INL
#endif

#include <hwy/highway.h>

#include "host/obstacles/nearest.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::host::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using V = hn::Vec<Floats>;

constexpr Floats kD;
constexpr hn::RebindToSigned<Floats> kInts;
constexpr hn::Rebind<std::uint8_t, Floats> kBytes;
constexpr int kLanes = static_cast<int>(hn::MaxLanes(kD));
static_assert(kLanes <= 16, "rows of bounds have room for reading 16 lanes past their end");

using kernels::kFarthest;
using kernels::kIndexBits;
using kernels::Ranked;
using VRanked = hn::Vec<decltype(kInts)>;

HWY_INLINE VRanked ranked(V squared, VRanked index) {
  return hn::Or(hn::And(hn::BitCast(kInts, squared), hn::Set(kInts, ~kIndexBits)), index);
}

/// For the items from `first`, of `count` in all.
HWY_INLINE VRanked only_items(VRanked values, int first, int count) {
  return hn::IfThenElse(hn::Iota(kInts, 0) < hn::Set(kInts, count - first), values,
                        hn::Set(kInts, kFarthest));
}

HWY_INLINE Ranked least(VRanked values) { return hn::GetLane(hn::MinOfLanes(kInts, values)); }

HWY_INLINE VRanked load_bytes(const std::uint8_t* from) {
  return hn::PromoteTo(kInts, hn::LoadU(kBytes, from));
}

/// From 0 to the interval [low, high].
HWY_INLINE V gap(V low, V high) { return hn::Max(hn::Max(low, hn::Neg(high)), hn::Zero(kD)); }

/// Up to 64 children, taken from the nearest on.
class Queue {
 public:
  /// `measure(first)` gives squared distances.
  template <class Measure>
  HWY_INLINE Queue(int count, Measure measure) : count_(count) {
    for (int i = 0; i < count; i += kLanes) {
      const VRanked values = ranked(measure(i), hn::Iota(kInts, 0) + hn::Set(kInts, i));
      hn::Store(only_items(values, i, count), kInts, items_ + i);
    }
  }

  /// A bit for each child that may hold something nearer than `bound`.
  HWY_INLINE Mask within(Ranked bound) const {
    Mask found = 0;
    for (int i = 0; i < count_; i += kLanes) {
      std::uint8_t bits[8] = {};
      hn::StoreMaskBits(kInts, hn::Load(kInts, items_ + i) < hn::Set(kInts, kernels::beyond(bound)),
                        bits);
      found |= static_cast<Mask>(bits[0] | bits[1] << 8) << i;
    }
    return found;
  }

  /// The index of the next such child, or -1.
  HWY_INLINE int next(Ranked bound) {
    VRanked nearest = hn::Set(kInts, kFarthest);
    for (int i = 0; i < count_; i += kLanes) {
      const VRanked some = hn::Load(kInts, items_ + i);
      nearest = hn::Min(nearest, hn::IfThenElse(some > hn::Set(kInts, last_), some, nearest));
    }
    last_ = least(nearest);
    return last_ < kernels::beyond(bound) ? last_ & kIndexBits : -1;
  }

 private:
  HWY_ALIGN Ranked items_[kernels::kBlockPoints];
  int count_;
  Ranked last_ = -1;
};

/// A node's children, by their distance from the box between `low` and `high` around a grid point.
HWY_INLINE Queue queue_of(const ObstacleTree::Node& node, Int3 point, Float3 low, Float3 high) {
  const int count = kernels::count_bits(node.present);
  return {count, [&](int first) HWY_ATTR {
            V squared = hn::Zero(kD);
            GPBLOX_UNROLL
            for (int axis = 0; axis < 3; ++axis) {
              const auto side = [&](int row, float face) HWY_ATTR {
                const VRanked points = hn::LoadU(kInts, node.bounds.data() + (row * count + first));
                return hn::ConvertTo(kD, points - hn::Set(kInts, point[axis])) + hn::Set(kD, face);
              };
              const V along = gap(side(axis, -0.5F - high[axis]), side(3 + axis, 0.5F - low[axis]));
              squared = squared + along * along;
            }
            return squared;
          }};
}

/// Children without obstacles have boxes that are inside out, and come last.
HWY_INLINE bool has_obstacles(const ObstacleTree::Node& node, int child) {
  const auto place = static_cast<std::size_t>(child);
  return node.bounds[place] <=
         node.bounds[place + 3 * static_cast<std::size_t>(kernels::count_bits(node.present))];
}

HWY_INLINE float in_bound_steps(float from_corner) {
  return (from_corner + ChunkImage::kBoundMargin) * ChunkImage::kBoundSteps;
}
constexpr float kBoundUnit2 = 1 / (ChunkImage::kBoundSteps * ChunkImage::kBoundSteps);

/// A chunk's blocks, by their distance from a box that is given from the chunk's lowest corner.
HWY_INLINE Queue queue_of(const ChunkImage& index, Float3 low, Float3 high) {
  const int count = index.run_count();
  return {count, [&](int first) HWY_ATTR {
            V squared = hn::Zero(kD);
            GPBLOX_UNROLL
            for (int axis = 0; axis < 3; ++axis) {
              const auto side = [&](int row, float at) HWY_ATTR {
                return hn::ConvertTo(kD, load_bytes(index.bounds() + (row * count + first))) -
                       hn::Set(kD, in_bound_steps(at));
              };
              const V along = gap(side(axis, high[axis]), side(3 + axis, low[axis]));
              squared = squared + along * along;
            }
            return squared * hn::Set(kD, kBoundUnit2);
          }};
}

/// Pieces of one block. Lengths are in kHalfSteps to a voxel, from the block's lowest corner.
struct Pieces {
  static constexpr float kHalfSteps = 2 * ChunkImage::kPieceSteps;

  V centre[3], half[3], normal[3];
  V height;   ///< Of the centre, times the normal's length.
  V inverse;  ///< Of that length, squared.
  VRanked bit;

  HWY_INLINE Pieces() {}  // Not "= default", which GCC would not build for the SIMD target.

  HWY_INLINE Pieces(const ChunkImage& index, ChunkImage::Run run, int first) {
    const std::uint8_t* rows = index.pieces() + (ChunkImage::kPieceRows * run.first + first);
    const auto row = [&](std::ptrdiff_t number)
                         HWY_ATTR { return load_bytes(rows + number * run.count); };
    const V one = hn::Set(kD, 1);
    const V raised = hn::Set(kD, 128);
    V length2 = hn::Zero(kD);
    GPBLOX_UNROLL
    for (int axis = 0; axis < 3; ++axis) {
      const V low = hn::ConvertTo(kD, row(axis));
      const V high = hn::ConvertTo(kD, row(3 + axis)) + one;
      centre[axis] = low + high;
      half[axis] = high - low;
      normal[axis] = hn::ConvertTo(kD, row(6 + axis)) - raised;
      length2 = length2 + normal[axis] * normal[axis];
    }
    height = (raised - hn::ConvertTo(kD, row(9))) * hn::Set(kD, kHalfSteps);
    inverse = one / hn::Max(length2, one);
    const VRanked top = hn::Set(kInts, 0xC0);
    bit = hn::Or(hn::ShiftRight<6>(row(0)), hn::Or(hn::ShiftRight<4>(hn::And(row(1), top)),
                                                   hn::ShiftRight<2>(hn::And(row(2), top))));
  }

  /// By the distance of bearing_of().
  HWY_INLINE VRanked rank(const V (&position)[3]) const {
    V from_centre[3];
    V above = height;
    GPBLOX_UNROLL
    for (int axis = 0; axis < 3; ++axis) {
      from_centre[axis] = position[axis] - centre[axis];
      above = above + normal[axis] * from_centre[axis];
    }
    const V along = above * inverse;
    V squared = along * above;
    V off_plane = hn::Zero(kD);
    GPBLOX_UNROLL
    for (int axis = 0; axis < 3; ++axis) {
      const V foot = from_centre[axis] - normal[axis] * along;
      const V aside = foot - hn::Min(hn::Max(foot, hn::Neg(half[axis])), half[axis]);
      squared = squared + aside * aside;
      off_plane = off_plane + aside * normal[axis];
    }
    squared = hn::Max(squared - off_plane * off_plane * inverse, hn::Zero(kD));
    return ranked(squared * hn::Set(kD, 1 / (kHalfSteps * kHalfSteps)), bit);
  }
};

}  // namespace gpblox::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
