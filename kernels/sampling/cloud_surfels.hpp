// From an unorganised cloud to one oriented point, a surfel, per voxel that has returns.
//
// Nothing is assumed about the beams. A surfel's plane comes from the smallest of four
// neighbourhoods that is more than a line, so a lone ring on the ground finds the next ring.
//
// Each step handles one item, and any number may run at once. They share only integer sums, so the
// result has the same bits on every back end.
#pragma once

#include "kernels/sampling/block_table.hpp"
#include "kernels/sampling/cloud_job.hpp"
#include "kernels/sampling/patch_fit.hpp"

namespace gpblox::kernels {

/// A table whose points are also numbered 0, 1, 2, ..., to index arrays.
struct NumberedTable {
  BlockTable table;
  std::uint64_t* total;
  int* first;  ///< Per place.

  /// To be called once for each block, after all insertions.
  GPBLOX_PORTABLE void number(int place) const {
    const auto count = static_cast<std::uint64_t>(count_bits(table.mask(place)));
    first[place] = static_cast<int>(atomic_add(total, count));
  }
  GPBLOX_PORTABLE int index(int place, int bit) const {
    return first[place] + rank(table.mask(place), bit);
  }
};

/// Relative to the pose's origin, like all positions here.
struct Centroid {
  Float3 position;
  float returns;
};

struct Surfel {
  Float3 position;
  Float3 normal;  ///< Towards the sensor.
  float weight;
  /// Along the ray to the rings before and after it, if those are too far for it to reach; else 0.
  float gap_before, gap_after;
  std::uint16_t label;
};

struct CloudSurfels {
  /// Two 32-bit sums to a word, of positions within the voxel in 1/kSteps.
  struct VoxelSums {
    std::uint64_t count_x, y_z;
    std::uint64_t label;  ///< Of the return nearest the centre, under its nearness.
  };
  static constexpr float kSteps = 255;

  struct WidePatch {
    bool is_flat;
    Float3 normal;
    float gap_before, gap_after;
  };

  /// The places of the 27 blocks around one, x fastest, and a bit for each that exists.
  struct Neighbours {
    std::uint32_t present;
    int places[27];
  };

  struct Voxel {
    int place;
    int bit;
  };

  CloudJob job;
  std::uint64_t* no_return;
  std::uint64_t* out_of_range;
  NumberedTable voxels;
  NumberedTable groups;  ///< Its points are the blocks of `voxels`.
  int* place_of_return;
  Voxel* voxel_at;  ///< These three are per voxel,
  VoxelSums* sums;
  Centroid* centroids;
  Centroid* block_centroids;  ///< this is per block as `groups` numbers them,
  WidePatch* wide_patches;    ///< and these two are per place.
  Neighbours* neighbours;

  GPBLOX_PORTABLE Float3 ray_of(int index) const {
    const float* point = job.points.row<float>(index);
    const GridPose& pose = job.pose;
    Float3 ray = (pose.x_axis * point[0] + pose.y_axis * point[1] + pose.z_axis * point[2]) *
                 job.voxels_per_metre;
    if (job.planar) ray.z = 0;
    return ray;
  }

  /// Step 1, per return.
  GPBLOX_PORTABLE void enter_return(int index) const {
    const Float3 ray = ray_of(index);
    const float range = std::sqrt(dot(ray, ray));
    place_of_return[index] = BlockTable::kNone;
    if (!(range > 0 && range < HUGE_VALF)) {
      atomic_add(no_return, 1);
    } else if (range < job.min_range || range > job.max_range) {
      atomic_add(out_of_range, 1);
    } else {
      const Int3 point = job.pose.origin + nearest_point(job.pose.position + ray);
      place_of_return[index] = voxels.table.insert(block_of(point), only(bit_of(point)));
    }
  }

  /// Step 2, per block.
  GPBLOX_PORTABLE void number_voxels(int number) const {
    const int place = voxels.table.place_of(number);
    const BlockMask block = voxels.table.block(place);
    voxels.number(place);
    int index = voxels.first[place];
    for_each_bit(block.mask, [&](int bit) {
      sums[index] = {};
      voxel_at[index++] = {place, bit};
    });
    groups.table.insert(block_of(block.key), only(bit_of(block.key)));
  }

  /// Step 3, per return. There are no more groups than returns, so it numbers those too.
  GPBLOX_PORTABLE void sum_return(int index) const {
    if (index < groups.table.size()) groups.number(groups.table.place_of(index));
    if (place_of_return[index] == BlockTable::kNone) return;
    const Float3 position = job.pose.position + ray_of(index);
    const Int3 nearest = nearest_point(position);
    const Float3 offset = position - nearest.cast<float>();
    const auto steps = (offset * kSteps + Float3{128, 128, 128}).cast<std::uint32_t>();
    VoxelSums& voxel =
        sums[voxels.index(place_of_return[index], bit_of(job.pose.origin + nearest))];
    atomic_add(&voxel.count_x, std::uint64_t{1} << 32 | steps.x);
    atomic_add(&voxel.y_z, std::uint64_t{steps.y} << 32 | steps.z);
    if (job.labels.data == nullptr) return;
    const std::uint16_t label = *job.labels.row<std::uint16_t>(index);
    const auto nearness = static_cast<std::uint32_t>(1e6F * (1 - dot(offset, offset)));
    if (label != 0) atomic_raise(&voxel.label, std::uint64_t{nearness} << 16 | label);
  }

  GPBLOX_PORTABLE Centroid& block_centroid(Int3 key) const {
    return block_centroids[groups.index(groups.table.find(block_of(key)), bit_of(key))];
  }

  /// Step 4, per block.
  GPBLOX_PORTABLE void find_centroids(int number) const {
    const int place = voxels.table.place_of(number);
    const BlockMask block = voxels.table.block(place);
    int index = voxels.first[place];
    Float3 total{0, 0, 0};
    for_each_bit(block.mask, [&](int bit) {
      const VoxelSums& voxel = sums[index];
      const auto count = static_cast<float>(voxel.count_x >> 32);
      const Float3 steps =
          Vec3<std::uint64_t>{voxel.count_x & 0xFFFFFFFFU, voxel.y_z >> 32, voxel.y_z & 0xFFFFFFFFU}
              .cast<float>();
      Float3 position = (first_point(block.key) + offset_of(bit) - job.pose.origin).cast<float>() +
                        steps * (1 / (count * kSteps)) - Float3{0.5F, 0.5F, 0.5F};
      if (job.planar) position.z = 0;
      centroids[index++] = {position, count};
      total = total + position;
    });
    const auto count = static_cast<float>(count_bits(block.mask));
    block_centroid(block.key) = {total * (1 / count), count};
  }

  /// Calls `visit` with the centroid of each block within `radius` blocks of `centre`.
  template <class Visit>
  GPBLOX_PORTABLE void for_each_block_near(Int3 centre, int radius, Visit visit) const {
    const Int3 low = centre - splat(radius);
    for_each_in_box(block_of(low), block_of(centre + splat(radius)), [&](Int3 key) {
      const int place = groups.table.find(key);
      if (place == BlockTable::kNone) return;
      for_each_bit(groups.table.mask(place) & cube(low - first_point(key), 2 * radius + 1),
                   [&](int bit) { visit(block_centroids[groups.index(place, bit)]); });
    });
  }

  /// The patch of the blocks around one, for voxels whose own neighbours form only a line.
  GPBLOX_PORTABLE WidePatch wide_patch(int place, int radius) const {
    const Int3 key = voxels.table.block(place).key;
    const Float3 centre = block_centroid(key).position;
    const Float3 ray = centre - job.pose.position;
    const Float3 ahead = ray * (1 / std::sqrt(max(dot(ray, ray), 1e-6F)));
    PatchFit fit;
    WidePatch wide{};
    for_each_block_near(key, radius, [&](const Centroid& other) {
      const Float3 offset = other.position - centre;
      // The next ring lies along the ray; what stands beside it would spoil the fit.
      const float along = dot(offset, ahead);
      if (dot(offset, offset) - along * along > 30) return;
      fit.add(offset, other.returns);
      float& gap = along < 0 ? wide.gap_before : wide.gap_after;
      if (std::abs(along) > 3 && (gap == 0 || std::abs(along) < gap)) gap = std::abs(along);
    });
    const Patch patch = fit.solve(job.planar);
    wide.normal = patch.normal;
    wide.is_flat = patch.is_broad(3) && patch.thickness < 0.02F * patch.breadth;
    return wide;
  }

  GPBLOX_PORTABLE void find_neighbours(int place) const {
    const Int3 key = voxels.table.block(place).key;
    std::uint32_t present = 0;
    int i = 0;
    for_each_in_box(key - splat(1), key + splat(1), [&](Int3 other) {
      const int found = neighbours[place].places[i] = voxels.table.find(other);
      present |= static_cast<std::uint32_t>(found != BlockTable::kNone) << i++;
    });
    neighbours[place].present = present;
  }

  /// Step 5, per block.
  GPBLOX_PORTABLE void fit_wide_patch(int number) const {
    const int place = voxels.table.place_of(number);
    find_neighbours(place);
    // A block that is well filled has no lone lines.
    const bool sparse = count_bits(voxels.table.mask(place)) <= (job.planar ? 2 : 9);
    const WidePatch widest = sparse ? wide_patch(place, 3) : WidePatch{};
    wide_patches[place] = !sparse || widest.is_flat ? widest : wide_patch(place, 1);
  }

  /// Of the voxels within `radius`, at most a block's side.
  GPBLOX_PORTABLE Patch near_patch(Voxel voxel, Float3 position, int radius) const {
    const Int3 low = offset_of(voxel.bit) - splat(radius);
    const Int3 high = offset_of(voxel.bit) + splat(radius);
    const Neighbours& around = neighbours[voxel.place];
    std::uint32_t reached = around.present;
    GPBLOX_UNROLL
    for (int axis = 0, stride = 1; axis < 3; ++axis, stride *= 3) {
      // In octal, a digit per row of three: the nine neighbours on the low side of this axis.
      const std::uint32_t before = axis == 0 ? 0111111111U : axis == 1 ? 0007007007U : 0777U;
      reached &=
          ~((low[axis] >= 0 ? before : 0) | (high[axis] < kBlockSide ? before << 2 * stride : 0));
    }
    PatchFit fit;
    for_each_bit(reached, [&](int i) {
      const int place = around.places[i];
      const Int3 first = first_point(Int3{i % 3, i / 3 % 3, i / 9} - splat(1));
      for_each_bit(voxels.table.mask(place) & cube(low - first, 2 * radius + 1), [&](int bit) {
        const Centroid& other = centroids[voxels.index(place, bit)];
        fit.add(other.position - position, other.returns);
      });
    });
    return fit.solve(job.planar);
  }

  /// `patch_within(radius)` gives what near_patch() does for this voxel.
  template <class PatchWithin>
  GPBLOX_PORTABLE Surfel surfel_of(int index, PatchWithin patch_within) const {
    const Voxel voxel = voxel_at[index];
    const Float3 position = centroids[index].position;
    const Float3 to_sensor = job.pose.position - position;
    const Float3 facing = to_sensor * (1 / std::sqrt(max(dot(to_sensor, to_sensor), 1e-6F)));

    // With no plane to be found, it faces the sensor and counts for little.
    Surfel surfel{position, facing, 0.05F, 0, 0, static_cast<std::uint16_t>(sums[index].label)};
    // At a grazing angle a small error tips a plane away from the sensor. Then it is most likely
    // ground if it is below the sensor, and ceiling if above.
    const Float3 up = job.pose.z_axis;
    const Float3 front = facing + up * clamp(10 * dot(facing, up), -0.4F, 0.4F);
    const auto take = [&](Float3 normal, float weight) {
      surfel.normal = dot(normal, front) < 0 ? normal * -1.0F : normal;
      surfel.weight = weight;
    };
    const Patch close = patch_within(1);
    const int radius =
        close.is_broad(1) && !job.planar ? 2 : 3;  // In foliage, more only costs time.
    if (close.is_broad(1) && (close.is_flat() || job.rule == TrainingRule::kPaper)) {
      take(close.normal, 1);
    } else if (const Patch farther = patch_within(radius);
               farther.is_broad(static_cast<float>(radius))) {
      take(farther.normal, farther.is_flat() ? 0.5F : 0.1F);
      const bool between_rings = !close.is_broad(1) && farther.thickness < 0.06F && !job.planar;
      const WidePatch& wide = wide_patches[voxel.place];
      if (between_rings) surfel.gap_before = wide.is_flat ? max(wide.gap_before, 4.0F) : 4;
      if (between_rings) surfel.gap_after = wide.is_flat ? max(wide.gap_after, 4.0F) : 4;
    } else if (const WidePatch& wide = wide_patches[voxel.place]; wide.is_flat) {
      take(wide.normal, 0.5F);
      surfel.gap_before = wide.gap_before;
      surfel.gap_after = wide.gap_after;
    }
    surfel.weight *= 0.5F * min(centroids[index].returns, 8.0F);
    return surfel;
  }
};

}  // namespace gpblox::kernels
