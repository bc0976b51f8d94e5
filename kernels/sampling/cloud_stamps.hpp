// From surfels to observations of the pseudo-points around them, and to the free space before
// them. The rules of cloud_surfels.hpp hold here too.
#pragma once

#include "kernels/sampling/batch_builder.hpp"
#include "kernels/sampling/cloud_surfels.hpp"

namespace gpblox::kernels {

/// Rays are thin, so one that crosses a cell says less than a depth image that sees it whole.
constexpr int kRayCrossingWeight = 1;

inline SampleContents contents_of(const CloudJob& job) {
  return {false, job.labels.data != nullptr, job.truncation};
}

/// A surfel's say about the cube of points around it, as one block sees it. Positions are relative
/// to the block's first point.
struct Stamp {
  Float3 centre;
  Float3 normal;
  float weight;
  std::int8_t low_x, low_y, low_z;  ///< The cube's corner.
  std::uint8_t shift;               ///< How far it is from the surfel's returns.
  Label label;
  int next;  ///< The block's next stamp, or -1.
};

GPBLOX_PORTABLE int stamp_height(const CloudJob& job) { return job.planar ? 1 : 2 * job.reach + 1; }

/// What the stamps say about one point. Integer sums and maxima, so their order does not matter.
struct StampSums {
  int weight = 0;
  int distance = 0;  ///< Times the weight.
  /// These are the nearest stamp's, in the low 16 bits under its nearness.
  int nearest_label = 0;
  int nearest_distance = 0;

  /// A stamp's say falls with the distance to the side of it. For a point within its height.
  GPBLOX_PORTABLE void add(const CloudJob& job, const Stamp& stamp, Int3 point) {
    const Float3 offset = point.cast<float>() - stamp.centre;
    const float across = dot(offset, stamp.normal);
    const float falloff = 1 / (1 + 2 * max(dot(offset, offset) - across * across, 0.0F));
    const auto side = static_cast<unsigned>(2 * job.reach);
    const bool inside =
        all(static_cast<unsigned>(point.x - stamp.low_x) <= side,
            static_cast<unsigned>(point.y - stamp.low_y) <= side, std::abs(across) <= job.band);
    const Observation seen =
        quantize(select(inside, stamp.weight * falloff * falloff + 1 / kWeightScale, 0),
                 clamp(across, -job.truncation, job.truncation));
    weight += seen.weight;
    distance += seen.weight * seen.distance;
    const float squared = dot(offset, offset) + static_cast<float>(stamp.shift * stamp.shift);
    const int nearness = static_cast<int>(select(inside, 32000 - 200 * squared, 0)) << 16;
    nearest_label = max(
        nearest_label, (nearness | stamp.label) & -static_cast<int>(all(inside, stamp.label != 0)));
    nearest_distance = max(nearest_distance, nearness | (seen.distance & 0xFFFF));
  }

  /// Points that only the fringes of stamps reach would cost more to train than they tell.
  GPBLOX_PORTABLE bool is_observed(const CloudJob& job) const {
    return weight > (job.rule == TrainingRule::kPaper || job.planar
                         ? 0
                         : static_cast<int>(0.06F * kWeightScale));
  }

  /// The paper's rule takes the nearest plane alone, at weight 1.
  GPBLOX_PORTABLE Sample sample(const CloudJob& job) const {
    if (!is_observed(job)) return {};
    const bool paper = job.rule == TrainingRule::kPaper;
    const Observation seen =
        quantize(paper ? 1 : static_cast<float>(weight) / kWeightScale,
                 static_cast<float>(distance) / (static_cast<float>(weight) * kDistanceScale));
    return {static_cast<std::int16_t>(seen.weight),
            static_cast<std::int16_t>(paper ? nearest_distance : seen.distance),
            static_cast<Label>(nearest_label),
            0,
            0,
            0};
  }
};

/// Places for stamps that one thread has claimed. Threads that claimed each alone would take turns
/// at the count, and write to each other's cache lines.
struct StampClaim {
  std::uint64_t least = 0;  ///< It claims so many at a time, or more.
  std::uint64_t next = 0, end = 0;

  GPBLOX_PORTABLE std::uint64_t take(std::uint64_t* total, std::uint64_t count) {
    if (next + count > end) {
      next = atomic_add(total, max(count, least));
      end = next + max(count, least);
    }
    next += count;
    return next - count;
  }
};

struct CloudStamps {
  CloudSurfels cloud;
  BlockTable blocks;           ///< Those with stamps.
  std::uint64_t* last_stamps;  ///< Per place, plus one: the heads of linked lists.
  Stamp* stamps;
  std::uint64_t* stamp_count;
  std::uint64_t stamp_capacity;
  BlockTable free_cells;

  GPBLOX_PORTABLE int first_stamp(int place) const {
    return static_cast<int>(last_stamps[place]) - 1;
  }

  GPBLOX_PORTABLE void add_stamp(const Surfel& surfel, Float3 centre, int shift,
                                 StampClaim& claim) const {
    const CloudJob& job = cloud.job;
    Int3 low = job.pose.origin + nearest_point(centre) - splat(job.reach);
    if (job.planar) low.z = 0;
    const Box box{block_of(low),
                  block_of(low + Int3{2 * job.reach, 2 * job.reach, stamp_height(job) - 1})};
    std::uint64_t index = claim.take(stamp_count, static_cast<std::uint64_t>(box.size()));
    for_each_in_box(box.low, box.high, [&](Int3 block) {
      const int place = blocks.insert(block, 0);
      if (place == BlockTable::kNone || index >= stamp_capacity) return;
      const Vec3<std::int8_t> corner = (low - first_point(block)).cast<std::int8_t>();
      const int next = static_cast<int>(atomic_swap(last_stamps + place, index + 1)) - 1;
      stamps[index++] = {centre - (first_point(block) - job.pose.origin).cast<float>(),
                         surfel.normal,
                         surfel.weight * 4 / static_cast<float>(4 + shift),
                         corner.x,
                         corner.y,
                         corner.z,
                         static_cast<std::uint8_t>(shift),
                         surfel.label,
                         next};
    });
  }

  /// A grazing ray leaves gaps along itself, which copies of the surfel fill from both sides.
  GPBLOX_PORTABLE void add_stamps(const Surfel& surfel, StampClaim& claim) const {
    add_stamp(surfel, surfel.position, 0, claim);
    const Float3 ray = surfel.position - cloud.job.pose.position;
    const Float3 along = ray - surfel.normal * dot(ray, surfel.normal);
    if (cloud.job.rule == TrainingRule::kPaper || !(dot(along, along) > 0.8F * dot(ray, ray)))
      return;
    for (int shift = 2;
         static_cast<float>(2 * shift - 2) < max(surfel.gap_before, surfel.gap_after); shift += 2) {
      const Float3 step = along * (static_cast<float>(shift) / std::sqrt(dot(along, along)));
      if (static_cast<float>(2 * shift - 2) < surfel.gap_after)
        add_stamp(surfel, surfel.position + step, shift, claim);
      if (static_cast<float>(2 * shift - 2) < surfel.gap_before)
        add_stamp(surfel, surfel.position - step, shift, claim);
    }
  }

  /// Marks the cells from the sensor to where the ray comes within 2.5 voxels of the surfel's
  /// plane.
  GPBLOX_PORTABLE void cross_free_space(const Surfel& surfel) const {
    const GridPose& pose = cloud.job.pose;
    const Float3 ray = surfel.position - pose.position;
    const float range = std::sqrt(dot(ray, ray));
    const float height = -dot(ray, surfel.normal);
    const float length = min(range * (1 - 2.5F / max(height, 2.5F)), cloud.job.free_range);
    const auto steps = static_cast<int>(length / kFreeCellSide);
    const Float3 stride = ray * (kFreeCellSide / max(range, 1.0F));
    Int3 block{};
    Mask cells = 0;
    for (int step = 0; step < steps; ++step) {
      const Int3 cell =
          (pose.origin + nearest_point(pose.position + stride * static_cast<float>(step))) >> 1;
      if (cells != 0 && block_of(cell) != block) {
        free_cells.insert(block, cells);
        cells = 0;
      }
      block = block_of(cell);
      cells |= only(bit_of(cell));
    }
    if (cells != 0) free_cells.insert(block, cells);
  }

  /// Step 6, per voxel.
  GPBLOX_PORTABLE void enter_surfel(int index) const {
    StampClaim claim;
    enter_surfel(index, claim, [&](int radius) GPBLOX_INLINE_LAMBDA {
      return cloud.near_patch(cloud.voxel_at[index], cloud.centroids[index].position, radius);
    });
  }

  template <class PatchWithin>
  GPBLOX_PORTABLE void enter_surfel(int index, StampClaim& claim, PatchWithin patch_within) const {
    const Surfel surfel = cloud.surfel_of(index, patch_within);
    add_stamps(surfel, claim);
    // In 3-D one ray per block is enough, as rays crowd together on their way from the sensor.
    if (cloud.job.planar || cloud.voxels.first[cloud.voxel_at[index].place] == index)
      cross_free_space(surfel);
  }

  // The results.

  GPBLOX_PORTABLE Sample sample_at(int place, Int3 point) const {
    StampSums sums;
    for (int next = first_stamp(place); next >= 0; next = stamps[next].next) {
      const int height = point.z - stamps[next].low_z;
      if (height >= 0 && height < stamp_height(cloud.job)) sums.add(cloud.job, stamps[next], point);
    }
    return sums.sample(cloud.job);
  }

  /// A block of crossed cells, less those that hold a return: other rays only grazed them.
  GPBLOX_PORTABLE BlockMask free_block(int number) const {
    BlockMask block = free_cells.block(free_cells.place_of(number));
    for (int octant = 0; octant < 8; ++octant) {
      const Int3 key = block.key * 2 + cube_corner(octant);
      const int place = cloud.voxels.table.find(key);
      if (place == BlockTable::kNone) continue;
      for_each_bit(cloud.voxels.table.mask(place), [&](int bit) {
        block.mask &= ~only(bit_of((first_point(key) + offset_of(bit)) >> 1));
      });
    }
    return block;
  }
};

}  // namespace gpblox::kernels
