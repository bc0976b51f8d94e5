#include "host/obstacles/casting.hpp"

#include <xxhash.h>

#include "kernels/point_set.hpp"

namespace gpblox::host {

using kernels::bit_of;
using kernels::block_of;
using kernels::for_each_bit;
using kernels::offset_of;
using kernels::only;

namespace {

/// Nothing is taken to be deeper than so many voxels.
constexpr int kDeepest = 128;
/// The half-width of a voxel's shadow is kept to this. Near a sensor it would grow without bound.
constexpr int kWidest = 3;

/// A surface this near an original one may be that one, seen again after drift,
constexpr float kDriftM = 0.3F;
/// and so it hides no more than this.
constexpr float kDeepestAfterDriftM = 1;

constexpr Time kTick = 1 << kernels::Arrival::kTickBits;

/// The voxels of a mask whose neighbours within the block are in it too.
Mask eroded(Mask voxels, int axes) {
  Mask inner = voxels;
  for (int axis = 0; axis < axes; ++axis) {
    const int step = 1 << 2 * axis;
    inner &=
        (voxels << step | kernels::slab(axis, 0, 1)) & (voxels >> step | kernels::slab(axis, 3, 4));
  }
  return inner;
}

/// An obstacle that was seen through between two hits has come again since, though the map that
/// took the later hit may not have known. A map that did not know of it has witnessed its voxel.
Time last_arrival(const Obstacle& cell, int bit, kernels::Span<const Mark> marks) {
  Time came = cell.came();
  for (const Mark& mark : marks) {
    const bool is_against = mark.kind == Mark::Kind::kPassed || mark.kind == Mark::Kind::kWitnessed;
    if (is_against && (mark.voxels & only(bit)) != 0 && mark.time + kernels::kSameTime < cell.time)
      came = std::max(came, mark.time + 1);
  }
  return came;
}

class ShadowCaster {
 public:
  ShadowCaster(const ObstacleTree& tree, const CastingRules& rules)
      : voxels_(tree), rules_(rules) {}

  void cast(Int3 point, const Obstacle& obstacle, Time came) {
    if (!is_in_the_open(point)) return;
    if (came != since_) start_shade(came);
    const kernels::Arrival& arrival = obstacle.arrival;
    const Float3 ray = Facet{arrival.direction, 0}.normal();
    // A lidar's rings leave gaps between the voxels that it hits, so its shadows are wider.
    const int least = arrival.is_sparse != 0 ? 2 : 1;
    const int after_drift = static_cast<int>(kDeepestAfterDriftM * rules_.voxels_per_metre);
    bool is_drift_ruled_out = false;
    int unseen = 0;
    for (int depth = 1, next = 1; depth <= kDeepest; ++depth) {
      const Int3 here = point + nearest_point(ray * static_cast<float>(depth));
      const Chunk::Masks masks = voxels_.at(here);
      if (masks.seen == 0) rely_on(here);
      unseen = masks.seen != 0 ? 0 : unseen + (masks.live != 0 ? 2 : 1);
      if (unseen >= 2) return;
      if (unseen > 0 || depth < next) continue;
      const float growth = static_cast<float>(depth) / arrival.range();
      const int half = std::clamp(static_cast<int>(0.6F * growth + 1.4F), least, kWidest);
      if (depth + half > after_drift && !std::exchange(is_drift_ruled_out, true) &&
          may_be_drift(point, ray, came))
        return;
      next = depth + half + 1;
      const Int3 low = here - kernels::splat(half);
      for_each_in_box(block_of(low), block_of(here + kernels::splat(half)), [&](Int3 block) {
        shade_.insert(block, cube(low - first_point(block), 2 * half + 1));
      });
    }
  }

  Shadow finish() {
    start_shade(0);
    for (const auto& [block, voxels] : relied_.blocks())
      shadow_.premises.push_back(Premise::of(voxels_.chunk_of(block), block, voxels));
    return std::move(shadow_);
  }

 private:
  struct Original {
    Int3 point;
    Time came;
  };

  /// The latest come first, and the others leave their voxels to them.
  void start_shade(Time since) {
    for (const auto& [block, voxels] : shade_.blocks()) {
      const Mask rest = voxels & ~shaded_.mask_of(block);
      if (rest != 0) shadow_.shades.push_back({block, rest, since_});
      shaded_.insert(block, rest);
    }
    shade_.clear();
    since_ = since;
  }

  void rely_on(Int3 point) { relied_.insert(block_of(point), only(bit_of(point))); }

  /// The face of a solid that was always there has a neighbour that was never seen.
  bool is_in_the_open(Int3 point) {
    for (int side = 0; side < (rules_.is_planar ? 4 : 6); ++side) {
      const Int3 beside = point + kernels::unit(side / 2) * (side % 2 * 2 - 1);
      if (voxels_.at(beside).seen != 0) continue;
      rely_on(beside);
      return false;
    }
    return true;
  }

  /// Whether an original surface, cleared or not, was there earlier, just before or behind it.
  bool may_be_drift(Int3 point, Float3 ray, Time came) {
    const float reach = kDriftM * rules_.voxels_per_metre;
    if (!originals_) originals_ = originals_near(block_of(point), static_cast<int>(reach));
    const auto found = std::find_if(originals_->begin(), originals_->end(), [&](Original other) {
      const Float3 offset = (other.point - point).cast<float>();
      const float along = std::abs(dot(offset, ray));
      const float squared = dot(offset, offset);
      // One that is beside it, or no farther than noise, may be a part of the same thing.
      return other.came + kernels::kSameTime + kTick < came && squared <= reach * reach &&
             along >= 1.5F && 2 * along * along >= squared;
    });
    if (found != originals_->end()) rely_on(found->point);
    return found != originals_->end();
  }

  std::vector<Original> originals_near(Int3 block, int reach) {
    std::vector<Original> found;
    const Int3 low = first_point(block) - kernels::splat(reach);
    const Int3 high = first_point(block) + kernels::splat(kernels::kBlockSide - 1 + reach);
    for_each_in_box(block_of(low), block_of(high), [&](Int3 key) {
      const Chunk* chunk = voxels_.chunk_of(key);
      if (chunk == nullptr) return;
      for_each_bit(chunk->image().page(bit_of(key)).present, [&](int bit) {
        const Obstacle& cell = chunk->at(bit_of(key), bit);
        if (cell.is_original != 0)
          found.push_back({first_point(key) + offset_of(bit), cell.came()});
      });
    });
    // So that it is cast again when a late frame, a teammate or a removal changes those chunks.
    for_each_in_box(low >> kChunkBits, high >> kChunkBits,
                    [&](Int3 chunk) { rely_on(chunk * kChunkSide); });
    return found;
  }

  VoxelReader voxels_;
  CastingRules rules_;
  Shadow shadow_;
  Time since_ = 0;  ///< Of the shade that is being drawn.
  kernels::PointSet shade_, shaded_, relied_;
  std::optional<std::vector<Original>> originals_;
};

}  // namespace

Premise Premise::of(const Chunk* chunk, Int3 block, Mask voxels) {
  if (chunk == nullptr) return {block, voxels, 0, 0, 0};
  const Chunk::Masks masks = chunk->masks(bit_of(block));
  Premise premise{block, voxels, masks.seen & voxels, masks.live & voxels, 0};
  for_each_bit(voxels & chunk->image().page(bit_of(block)).present, [&](int bit) {
    const Obstacle& cell = chunk->at(bit_of(block), bit);
    premise.arrivals += cell.is_original != 0 ? cell.arrival.tick : 0;
  });
  return premise;
}

bool Premise::holds_for(const Chunk& now) const {
  const Premise other = of(&now, block, voxels);
  return other.seen == seen && other.live == live && other.arrivals == arrivals;
}

Casters Casters::of(const Chunk& chunk, int block, const CastingRules& rules) {
  Casters casters;
  const Mask open = eroded(chunk.masks(block).seen, rules.is_planar ? 2 : 3);
  const kernels::Span<const Mark> marks = chunk.marks_of(block);
  for_each_bit(open & chunk.masks(block).live, [&](int bit) {
    const Obstacle& cell = chunk.at(block, bit);
    if (cell.is_broad == 0) return;
    casters.voxels |= only(bit);
    const std::array words{kernels::bit_cast<Time>(cell.arrival), last_arrival(cell, bit, marks)};
    casters.signature =
        XXH3_64bits_withSeed(&words, sizeof words, casters.signature + casters.voxels) | 1;
  });
  return casters;
}

Shadow shadow_of(const ObstacleTree& tree, Int3 block, Mask casters, const CastingRules& rules) {
  if (casters == 0) return {};
  const std::shared_ptr<const Chunk> chunk = tree.find(block_of(block));
  ShadowCaster caster(tree, rules);
  std::vector<std::pair<Time, int>> by_arrival;
  for_each_bit(casters, [&](int bit) {
    by_arrival.emplace_back(
        last_arrival(chunk->at(bit_of(block), bit), bit, chunk->marks_of(bit_of(block))), bit);
  });
  std::sort(by_arrival.rbegin(), by_arrival.rend());
  for (const auto& [came, bit] : by_arrival)
    caster.cast(first_point(block) + offset_of(bit), chunk->at(bit_of(block), bit), came);
  return caster.finish();
}

}  // namespace gpblox::host
