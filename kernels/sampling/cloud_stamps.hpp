// From surfels to observations of the pseudo-points around them, and to the free space before
// them. The rules of cloud_surfels.hpp hold here too.
#pragma once

#include "kernels/sampling/batch_builder.hpp"
#include "kernels/sampling/cloud_surfels.hpp"

namespace gpblox::kernels {

/// Rays are thin, so one that crosses a cell says less than a depth image that sees it whole.
constexpr int kRayCrossingWeight = 1;

struct CloudStamps {
  struct PointSums {
    std::uint64_t weight;
    std::uint64_t distance;  ///< Times the weight; signed.
    std::uint64_t nearest;   ///< The nearest surfel's distance and label, under its nearness.
  };

  CloudSurfels cloud;
  Surfel* surfels;  ///< Per voxel.
  NumberedTable points;
  PointSums* sums;
  int sum_capacity;
  BlockTable free_cells;

  /// Calls `visit(block, mask, centre, shift)` for the cube of points around the surfel, and around
  /// each copy of it that is shifted along its stretch.
  template <class Visit>
  GPBLOX_PORTABLE void for_each_stamp(const Surfel& surfel, Visit visit) const {
    const CloudJob& job = cloud.job;
    const Float3 ray = surfel.position - job.pose.position;
    const Float3 along = ray - surfel.normal * dot(ray, surfel.normal);
    const float length2 = dot(along, along);
    // Only a grazing ray leaves gaps along itself.
    const bool stretches = job.rule == TrainingRule::kRobust && length2 > 0.8F * dot(ray, ray);
    const int stretch = stretches ? surfel.stretch : 0;
    for (int shift = -stretch; shift <= stretch; shift += 2) {
      const Float3 centre = shift == 0 ? surfel.position
                                       : surfel.position + along * (static_cast<float>(shift) / std::sqrt(length2));
      const Int3 low = job.pose.origin + nearest_point(centre) - splat(job.reach);
      Box blocks{block_of(low), block_of(low + splat(2 * job.reach))};
      if (job.planar) blocks.low.z = blocks.high.z = 0;
      for_each_in_box(blocks.low, blocks.high, [&](Int3 block) {
        const Mask stamp = cube(low - first_point(block), 2 * job.reach + 1);
        visit(block, job.planar ? stamp & slab(2, 0, 1) : stamp, centre, shift);
      });
    }
  }

  /// Marks the cells from the sensor to where the ray comes within 2.5 voxels of the surfel's plane.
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
      const Int3 cell = (pose.origin + nearest_point(pose.position + stride * static_cast<float>(step))) >> 1;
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
    const Surfel surfel = surfels[index] = cloud.surfel_of(index);
    for_each_stamp(surfel, [&](Int3 block, Mask mask, Float3 /*centre*/, int /*shift*/) {
      points.table.insert(block, mask);
    });
    // One ray per free-space cell is enough.
    const CloudSurfels::Voxel voxel = cloud.voxel_at[index];
    const Mask cell = cube((offset_of(voxel.bit) >> 1) * kFreeCellSide, kFreeCellSide);
    if (lowest_bit(cloud.voxels.table.mask(voxel.place) & cell) == voxel.bit) cross_free_space(surfel);
  }

  /// Step 7, per block of points.
  GPBLOX_PORTABLE void number_points(int number) const {
    const int place = points.table.place_of(number);
    points.number(place);
    const int end = min(points.first[place] + count_bits(points.table.mask(place)), sum_capacity);
    for (int index = points.first[place]; index < end; ++index) sums[index] = {};
  }

  /// Step 8, per voxel. A surfel's say falls with the distance to the side of it.
  GPBLOX_PORTABLE void stamp_surfel(int index) const {
    const CloudJob& job = cloud.job;
    const Surfel surfel = surfels[index];
    const bool paper = job.rule == TrainingRule::kPaper;
    const float band = paper ? HUGE_VALF : static_cast<float>(job.reach) + 0.3F;
    for_each_stamp(surfel, [&](Int3 block, Mask mask, Float3 centre, int shift) {
      const int place = points.table.find(block);
      const Float3 corner = (first_point(block) - job.pose.origin).cast<float>() - centre;
      const float strength = surfel.weight / static_cast<float>(1 + shift * shift);
      for_each_bit(mask, [&](int bit) {
        const Float3 offset = corner + offset_of(bit).cast<float>();
        const float distance = dot(offset, surfel.normal);
        if (std::abs(distance) > max(band, 0.9F)) return;
        const float falloff = 1 / (1 + 2 * max(dot(offset, offset) - distance * distance, 0.0F));
        const Observation seen = quantize(strength * falloff * falloff, clamp(distance, -job.truncation, job.truncation));
        PointSums& point = sums[points.index(place, bit)];
        atomic_add(&point.weight, static_cast<std::uint64_t>(seen.weight));
        atomic_add(&point.distance, static_cast<std::uint64_t>(std::int64_t{seen.weight} * seen.distance));
        if (!paper && surfel.label == 0) return;
        const auto nearness = static_cast<std::uint32_t>(1e9F / (1 + dot(offset, offset) + static_cast<float>(shift * shift)));
        atomic_raise(&point.nearest, std::uint64_t{nearness} << 32 |
                                         std::uint64_t{static_cast<std::uint16_t>(seen.distance)} << 16 | surfel.label);
      });
    });
  }

  // The results.

  GPBLOX_PORTABLE Sample sample_at(int place, int bit) const {
    if ((points.table.mask(place) & only(bit)) == 0) return {};
    const PointSums& point = sums[points.index(place, bit)];
    const auto label = static_cast<std::uint16_t>(point.nearest);
    if (cloud.job.rule == TrainingRule::kPaper) {
      return {static_cast<std::int16_t>(kWeightScale), static_cast<std::int16_t>(point.nearest >> 16), label, 0, 0, 0};
    }
    const auto weight = static_cast<float>(point.weight);
    const float mean = static_cast<float>(static_cast<std::int64_t>(point.distance)) / max(weight, 1.0F);
    const Observation seen = quantize(weight / kWeightScale, mean / kDistanceScale);
    return {static_cast<std::int16_t>(seen.weight), static_cast<std::int16_t>(seen.distance), label, 0, 0, 0};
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
