// Compiled once per SIMD target. At each level a search measures to all children at once, and then
// enters them from the nearest on, until the rest are farther than what it has found.
#include "host/obstacles/nearest.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/obstacles/nearest.cpp"
#include <hwy/foreach_target.h>

#include "host/obstacles/measures-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::host::HWY_NAMESPACE {
namespace {

using kernels::Double3;

constexpr Float3 kHalf{0.5F, 0.5F, 0.5F};

/// For one position, with pieces in the lanes.
class Search {
 public:
  Search(Double3 position, float limit)
      : point_(nearest_point(position)),
        rest_((position - point_.cast<double>()).cast<float>()),
        bound_(kernels::bit_cast<Ranked>(limit * limit) & ~kIndexBits) {}

  // NOLINTNEXTLINE(misc-no-recursion): at most 13 levels.
  void enter(const ObstacleTree::Node& node) {
    Queue queue = queue_of(node, point_, rest_, rest_);
    for (int child = 0; (child = queue.next(bound_)) >= 0 && has_obstacles(node, child);) {
      const auto place = static_cast<std::size_t>(child);
      if (node.level > 0) {
        enter(*node.nodes[place]);
      } else if (std::shared_ptr<const Chunk> chunk = node.chunks[place].open(); enter(*chunk)) {
        chunk_ = std::move(chunk);
      }
    }
  }

  std::optional<NearestObstacle> result() const {
    if (chunk_ == nullptr) return std::nullopt;
    return found_in(chunk_->image(), block_, bound_, point_, rest_);
  }

 private:
  /// Returns whether it has a nearer obstacle.
  bool enter(const Chunk& chunk) {
    const Ranked before = bound_;
    const Float3 from_corner = (point_ - points_of(chunk.key()).low).cast<float>() + rest_ + kHalf;
    Queue queue = queue_of(chunk.image(), from_corner, from_corner);
    // The nearest block mostly settles the bound. The rest then need no order, so they overlap.
    const int nearest = queue.next(bound_);
    if (nearest < 0) return false;
    visit(chunk.image(), kernels::only(nearest), from_corner);
    const Mask rest = queue.within(bound_) & ~kernels::only(nearest);
    if (rest != 0) visit(chunk.image(), rest, from_corner);
    return bound_ < before;
  }

  HWY_INLINE void visit(const ChunkImage& index, Mask children, Float3 from_corner) {
    VRanked nearest = hn::Set(kInts, kFarthest);
    VRanked owners = hn::Zero(kInts);
    for (; children != 0; children &= children - 1) {
      const ChunkImage::Run run = index.runs()[kernels::lowest_bit(children)];
      const Float3 at = (from_corner - first_point(kernels::offset_of(run.block)).cast<float>()) *
                        Pieces::kHalfSteps;
      const V position[3] = {hn::Set(kD, at.x), hn::Set(kD, at.y), hn::Set(kD, at.z)};
      for (int i = 0; i < run.count; i += kLanes) {
        const VRanked found = only_items(Pieces(index, run, i).rank(position), i, run.count);
        owners = hn::IfThenElse(found < nearest, hn::Set(kInts, run.block), owners);
        nearest = hn::Min(nearest, found);
      }
    }
    const Ranked found = least(nearest);
    if (found >= bound_) return;
    bound_ = found;
    block_ =
        least(hn::IfThenElse(nearest == hn::Set(kInts, found), owners, hn::Set(kInts, kFarthest)));
  }

  Int3 point_;
  Float3 rest_;
  Ranked bound_;
  std::shared_ptr<const Chunk> chunk_;
  int block_ = 0;
};

/// For positions that lie close together, one in each lane.
class BundleSearch {
 public:
  explicit BundleSearch(kernels::Span<const Double3> positions)
      : anchor_(nearest_point(positions[0])) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const Double3 position =
          positions[std::min(static_cast<std::size_t>(lane), positions.size() - 1)];
      const Int3 point = nearest_point(position);
      const Float3 rest = (position - point.cast<double>()).cast<float>();
      for (int axis = 0; axis < 3; ++axis) {
        steps_[axis][lane] = static_cast<float>(point[axis] - anchor_[axis]);
        rests_[axis][lane] = rest[axis];
      }
      bounds_[lane] = bound_;
    }
    float low[3], high[3];
    for (int axis = 0; axis < 3; ++axis) {
      const V at = hn::Load(kD, steps_[axis]) + hn::Load(kD, rests_[axis]);
      low[axis] = hn::GetLane(hn::MinOfLanes(kD, at)) - 0.01F;
      high[axis] = hn::GetLane(hn::MaxOfLanes(kD, at)) + 0.01F;
    }
    low_ = {low[0], low[1], low[2]};
    high_ = {high[0], high[1], high[2]};
  }

  // NOLINTNEXTLINE(misc-no-recursion): at most 13 levels.
  void enter(const ObstacleTree::Node& node) {
    Queue queue = queue_of(node, anchor_, low_, high_);
    for (int child = 0; (child = queue.next(bound_)) >= 0 && has_obstacles(node, child);) {
      const auto place = static_cast<std::size_t>(child);
      if (node.level > 0) {
        enter(*node.nodes[place]);
      } else {
        enter(*chunks_.emplace_back(node.chunks[place].open()));
      }
    }
  }

  std::optional<NearestObstacle> result(int lane) const {
    if (chunks_.empty()) return std::nullopt;
    const Float3 step{steps_[0][lane], steps_[1][lane], steps_[2][lane]};
    return found_in(chunks_[static_cast<std::size_t>(owners_[lane] >> 6)]->image(),
                    owners_[lane] & kIndexBits, bounds_[lane], anchor_ + step.cast<int>(),
                    {rests_[0][lane], rests_[1][lane], rests_[2][lane]});
  }

 private:
  void enter(const Chunk& chunk) {
    const ChunkImage& index = chunk.image();
    const Float3 anchor = (anchor_ - points_of(chunk.key()).low).cast<float>();
    V from_corner[3], in_steps[3];
    for (int axis = 0; axis < 3; ++axis) {
      from_corner[axis] = hn::Set(kD, anchor[axis]) + hn::Load(kD, steps_[axis]) +
                          hn::Load(kD, rests_[axis]) + hn::Set(kD, 0.5F);
      in_steps[axis] = (from_corner[axis] + hn::Set(kD, ChunkImage::kBoundMargin)) *
                       hn::Set(kD, ChunkImage::kBoundSteps);
    }
    const std::uint8_t* const bounds = index.bounds();
    const std::ptrdiff_t count = index.run_count();
    Queue queue = queue_of(index, anchor + low_ + kHalf, anchor + high_ + kHalf);
    for (int child = 0; (child = queue.next(bound_)) >= 0;) {
      V squared = hn::Zero(kD);
      GPBLOX_UNROLL
      for (int axis = 0; axis < 3; ++axis) {
        const std::uint8_t* low = bounds + (axis * count + child);
        const V along =
            gap(hn::Set(kD, *low) - in_steps[axis], hn::Set(kD, low[3 * count]) - in_steps[axis]);
        squared = squared + along * along;
      }
      const VRanked box = ranked(squared * hn::Set(kD, kBoundUnit2), hn::Zero(kInts));
      if (!hn::AllFalse(kInts, box < hn::Load(kInts, bounds_)))
        visit(index, index.runs()[child], from_corner);
    }
  }

  HWY_INLINE void visit(const ChunkImage& index, ChunkImage::Run run, const V (&from_corner)[3]) {
    const Float3 first = first_point(kernels::offset_of(run.block)).cast<float>();
    V position[3];
    for (int axis = 0; axis < 3; ++axis)
      position[axis] =
          (from_corner[axis] - hn::Set(kD, first[axis])) * hn::Set(kD, Pieces::kHalfSteps);
    const VRanked before = hn::Load(kInts, bounds_);
    VRanked nearest = before;
    for (int i = 0; i < run.count; i += kLanes) {
      const Pieces some(index, run, i);
      HWY_ALIGN float rows[11][kLanes];
      HWY_ALIGN Ranked bits[kLanes];
      for (int axis = 0; axis < 3; ++axis) {
        hn::Store(some.centre[axis], kD, rows[axis]);
        hn::Store(some.half[axis], kD, rows[3 + axis]);
        hn::Store(some.normal[axis], kD, rows[6 + axis]);
      }
      hn::Store(some.height, kD, rows[9]);
      hn::Store(some.inverse, kD, rows[10]);
      hn::Store(some.bit, kInts, bits);
      for (int j = 0; j < std::min(kLanes, run.count - i); ++j) {
        Pieces one;
        GPBLOX_UNROLL
        for (int axis = 0; axis < 3; ++axis) {
          one.centre[axis] = hn::Set(kD, rows[axis][j]);
          one.half[axis] = hn::Set(kD, rows[3 + axis][j]);
          one.normal[axis] = hn::Set(kD, rows[6 + axis][j]);
        }
        one.height = hn::Set(kD, rows[9][j]);
        one.inverse = hn::Set(kD, rows[10][j]);
        one.bit = hn::Set(kInts, bits[j]);
        nearest = hn::Min(nearest, one.rank(position));
      }
    }
    const VRanked owner = hn::Set(kInts, static_cast<int>(chunks_.size() - 1) << 6 | run.block);
    hn::Store(hn::IfThenElse(nearest < before, owner, hn::Load(kInts, owners_)), kInts, owners_);
    hn::Store(nearest, kInts, bounds_);
    bound_ = hn::GetLane(hn::MaxOfLanes(kInts, nearest));
  }

  HWY_ALIGN float steps_[3][kLanes];  ///< From the anchor to each position's grid point,
  HWY_ALIGN float rests_[3][kLanes];  ///< and from that to the position.
  HWY_ALIGN Ranked bounds_[kLanes];
  HWY_ALIGN Ranked owners_[kLanes] = {};  ///< A place in `chunks_`, above a block.
  Int3 anchor_;
  Float3 low_{}, high_{};
  Ranked bound_ = kernels::bit_cast<Ranked>(HUGE_VALF);  ///< The largest of the bounds.
  std::vector<std::shared_ptr<const Chunk>> chunks_;
};

}  // namespace

std::optional<NearestObstacle> search_tree(const ObstacleTree::Node& top, Double3 position,
                                           float limit) {
  Search search(position, limit);
  search.enter(top);
  return search.result();
}

void search_bundles(const ObstacleTree::Node& top, kernels::Span<const Double3> positions,
                    std::optional<NearestObstacle>* out) {
  constexpr double kWidest = 8;
  constexpr std::size_t kFewest = 4;
  for (std::size_t first = 0, end = 0; first < positions.size(); first = end) {
    const auto is_near = [&](Double3 at) {
      return dot(at - positions[first], at - positions[first]) <= kWidest * kWidest;
    };
    while (end < std::min(first + kLanes, positions.size()) && is_near(positions[end])) ++end;
    if (end - first < kFewest) {
      for (std::size_t i = first; i < end; ++i) out[i] = search_tree(top, positions[i], HUGE_VALF);
      continue;
    }
    BundleSearch search(positions.subspan(first, end - first));
    search.enter(top);
    for (std::size_t i = first; i < end; ++i) out[i] = search.result(static_cast<int>(i - first));
  }
}

}  // namespace gpblox::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::host {

HWY_EXPORT(search_tree);
HWY_EXPORT(search_bundles);

std::optional<NearestObstacle> nearest_obstacle(const ObstacleTree& tree, kernels::Double3 position,
                                                float limit) {
  if (tree.top() == nullptr) return std::nullopt;
  return HWY_DYNAMIC_DISPATCH(search_tree)(*tree.top(), position, limit);
}

void nearest_obstacles(const ObstacleTree& tree, kernels::Span<const kernels::Double3> positions,
                       std::optional<NearestObstacle>* out) {
  if (tree.top() == nullptr) {
    std::fill_n(out, positions.size(), std::nullopt);
  } else {
    HWY_DYNAMIC_DISPATCH(search_bundles)(*tree.top(), positions, out);
  }
}

}  // namespace gpblox::host
#endif
