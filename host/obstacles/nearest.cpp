// Compiled once per SIMD target. At each level it measures to all children at once, and then enters
// them from the nearest on, until the rest are farther than what it has found. No operation is
// fused, so all targets find the same obstacle.
#include "host/obstacles/nearest.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/obstacles/nearest.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gpblox::host::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, 16>;
using V = hn::Vec<Floats>;

constexpr Floats kD;
constexpr hn::RebindToSigned<Floats> kInts;
constexpr hn::Rebind<std::uint8_t, Floats> kBytes;
constexpr int kLanes = static_cast<int>(hn::MaxLanes(kD));

/// A squared distance as an integer in the same order, with an index in its six lowest bits.
using Ranked = std::int32_t;
using VRanked = hn::Vec<decltype(kInts)>;
constexpr Ranked kFarthest = INT32_MAX;
constexpr Ranked kIndexBits = 63;

Ranked ranked(float squared) { return kernels::bit_cast<Ranked>(squared) & ~kIndexBits; }

/// For the items from `first`, of `count` in all.
HWY_INLINE VRanked ranked(V squared, int first, int count) {
  const VRanked index = hn::Iota(kInts, 0) + hn::Set(kInts, first);
  const VRanked value =
      hn::Or(hn::And(hn::BitCast(kInts, squared), hn::Set(kInts, ~kIndexBits)), index);
  return hn::IfThenElse(index < hn::Set(kInts, count), value, hn::Set(kInts, kFarthest));
}

HWY_INLINE Ranked least(VRanked values) { return hn::GetLane(hn::MinOfLanes(kInts, values)); }

HWY_INLINE V load_bytes(const std::uint8_t* from) {
  return hn::ConvertTo(kD, hn::PromoteTo(kInts, hn::LoadU(kBytes, from)));
}

/// From 0 to the interval [low, high].
HWY_INLINE V gap(V low, V high) { return hn::Max(hn::Max(low, hn::Neg(high)), hn::Zero(kD)); }

/// Up to 64 children, taken from the nearest on.
class Queue {
 public:
  /// `measure(first)` gives squared distances.
  template <class Measure>
  HWY_INLINE Queue(int count, Measure measure) : count_(count) {
    for (int i = 0; i < count; i += kLanes)
      hn::Store(ranked(measure(i), i, count), kInts, items_ + i);
  }

  /// The next child's index, or -1 if it is no nearer than `bound`.
  HWY_INLINE int next(Ranked bound) {
    VRanked nearest = hn::Set(kInts, kFarthest);
    for (int i = 0; i < count_; i += kLanes) {
      const VRanked some = hn::Load(kInts, items_ + i);
      nearest = hn::Min(nearest, hn::IfThenElse(some > hn::Set(kInts, last_), some, nearest));
    }
    last_ = least(nearest);
    return last_ < bound ? last_ & kIndexBits : -1;
  }

 private:
  HWY_ALIGN Ranked items_[kernels::kBlockPoints];
  int count_;
  Ranked last_ = -1;
};

class Search {
 public:
  Search(kernels::Double3 position, float limit)
      : point_(nearest_point(position)),
        rest_((position - point_.cast<double>()).cast<float>()),
        bound_(ranked(limit * limit)) {}

  // NOLINTNEXTLINE(misc-no-recursion): at most 13 levels.
  void enter(const ObstacleTree::Node& node) {
    const int count = kernels::count_bits(node.present);
    Queue queue(count, [&](int first) HWY_ATTR {
      V squared = hn::Zero(kD);
      for (int axis = 0; axis < 3; ++axis) {
        const auto side = [&](int row, float face) HWY_ATTR {
          const VRanked points = hn::LoadU(kInts, node.bounds.data() + (row * count + first));
          return hn::ConvertTo(kD, points - hn::Set(kInts, point_[axis])) +
                 hn::Set(kD, face - rest_[axis]);
        };
        const V along = gap(side(axis, -0.5F), side(3 + axis, 0.5F));
        squared = squared + along * along;
      }
      return squared;
    });
    for (int child = queue.next(bound_); child >= 0; child = queue.next(bound_)) {
      const auto place = static_cast<std::size_t>(child);
      if (node.bounds[place] > node.bounds[place + 3 * static_cast<std::size_t>(count)]) break;
      if (node.level == 0) {
        enter(*node.chunks[place]);
      } else {
        enter(*node.nodes[place]);
      }
    }
  }

  std::optional<NearestObstacle> result() const {
    if (chunk_ == nullptr) return std::nullopt;
    const int bit = nth_bit(chunk_->masks(block_).live, piece_);
    const Int3 point = first_point(chunk_->block_key(block_)) + kernels::offset_of(bit);
    const Obstacle& obstacle = chunk_->at(block_, bit);
    return NearestObstacle{obstacle, bearing_of(obstacle, (point_ - point).cast<float>() + rest_)};
  }

 private:
  static int nth_bit(Mask mask, int n) {
    for (; n > 0; --n) mask &= mask - 1;
    return kernels::lowest_bit(mask);
  }

  void enter(const Chunk& chunk) {
    const PieceIndex& index = chunk.index();
    const auto count = static_cast<int>(index.ends.size());
    const Float3 from_corner =
        (point_ - points_of(chunk.key()).low).cast<float>() + rest_ + Float3{0.5F, 0.5F, 0.5F};
    Queue queue(count, [&](int first) HWY_ATTR {
      V squared = hn::Zero(kD);
      for (int axis = 0; axis < 3; ++axis) {
        const V at =
            hn::Set(kD, (from_corner[axis] + PieceIndex::kBoundMargin) * PieceIndex::kBoundSteps);
        const std::uint8_t* lows = index.bounds.data() + (axis * count + first);
        const V along =
            gap(load_bytes(lows) - at, load_bytes(lows + std::ptrdiff_t{3} * count) - at);
        squared = squared + along * along;
      }
      return squared * hn::Set(kD, 1 / (PieceIndex::kBoundSteps * PieceIndex::kBoundSteps));
    });
    for (int child = queue.next(bound_); child >= 0; child = queue.next(bound_)) {
      const int block = nth_bit(index.blocks, child);
      const auto place = static_cast<std::size_t>(child);
      const int first = child == 0 ? 0 : index.ends[place - 1];
      const Ranked found =
          nearest_piece(index.pieces.data() + std::ptrdiff_t{PieceIndex::kPieceRows} * first,
                        index.ends[place] - first,
                        from_corner - first_point(kernels::offset_of(block)).cast<float>());
      if (found >= bound_) continue;
      bound_ = found & ~kIndexBits;
      chunk_ = &chunk;
      block_ = block;
      piece_ = found & kIndexBits;
    }
  }

  /// By the distance of bearing_of().
  static HWY_INLINE Ranked nearest_piece(const std::uint8_t* rows, int count, Float3 position) {
    constexpr float kHalfSteps = 2 * PieceIndex::kPieceSteps;
    const V one = hn::Set(kD, 1);
    const V raised = hn::Set(kD, 128);
    VRanked nearest = hn::Set(kInts, kFarthest);
    for (int i = 0; i < count; i += kLanes) {
      const auto row = [&](int number) HWY_ATTR { return load_bytes(rows + (number * count + i)); };
      V from_centre[3], half[3], normal[3];
      V length2 = hn::Zero(kD);
      V height = (raised - row(9)) * hn::Set(kD, kHalfSteps);
      GPBLOX_UNROLL
      for (int axis = 0; axis < 3; ++axis) {
        const V low = row(axis);
        const V high = row(3 + axis) + one;
        from_centre[axis] = hn::Set(kD, position[axis] * kHalfSteps) - (low + high);
        half[axis] = high - low;
        normal[axis] = row(6 + axis) - raised;
        length2 = length2 + normal[axis] * normal[axis];
        height = height + normal[axis] * from_centre[axis];
      }
      const V inverse = one / hn::Max(length2, one);
      const V along = height * inverse;
      V squared = along * height;
      V off_plane = hn::Zero(kD);
      GPBLOX_UNROLL
      for (int axis = 0; axis < 3; ++axis) {
        const V foot = from_centre[axis] - normal[axis] * along;
        const V aside = foot - hn::Min(hn::Max(foot, hn::Neg(half[axis])), half[axis]);
        squared = squared + aside * aside;
        off_plane = off_plane + aside * normal[axis];
      }
      squared = hn::Max(squared - off_plane * off_plane * inverse, hn::Zero(kD));
      nearest =
          hn::Min(nearest, ranked(squared * hn::Set(kD, 1 / (kHalfSteps * kHalfSteps)), i, count));
    }
    return least(nearest);
  }

  Int3 point_;
  Float3 rest_;
  Ranked bound_;
  const Chunk* chunk_ = nullptr;
  int block_ = 0;
  int piece_ = 0;
};

}  // namespace

std::optional<NearestObstacle> search_tree(const ObstacleTree::Node& top, kernels::Double3 position,
                                           float limit) {
  Search search(position, limit);
  search.enter(top);
  return search.result();
}

}  // namespace gpblox::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::host {

HWY_EXPORT(search_tree);

std::optional<NearestObstacle> nearest_obstacle(const ObstacleTree& tree, kernels::Double3 position,
                                                float limit) {
  if (tree.top() == nullptr) return std::nullopt;
  return HWY_DYNAMIC_DISPATCH(search_tree)(*tree.top(), position, limit);
}

}  // namespace gpblox::host
#endif
