#include "host/exec/sampling_parity.hpp"

#include <string_view>
#include <vector>

namespace gpblox::host {
namespace {

using namespace kernels;  // NOLINT(google-build-using-namespace): all of its frames' types.

constexpr int kImageSide = 48;
constexpr double kDistance = 20;
constexpr Double3 kNormal{0.28, 0, 0.96};

/// A slanted plane in every form that a frame can take. Lengths are in voxels.
struct Scene {
  static constexpr Pinhole kCamera{60, 60, 23.5F, 23.5F};
  static constexpr GridPose kPose{{}, {}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  static constexpr float kUnitsPerVoxel = 1000;

  /// With clutter, it has a nearer square and some holes.
  explicit Scene(bool has_clutter) {
    for_each_in_box({}, {kImageSide - 1, kImageSide - 1, 0}, [&](Int3 pixel) {
      const Float3 ray = kCamera.ray(static_cast<float>(pixel.x), static_cast<float>(pixel.y));
      auto range = static_cast<float>(kDistance / dot(kNormal, ray.cast<double>()));
      if (has_clutter && pixel.x < 13 && pixel.y < 18) range = 12.3F;
      if (has_clutter && (7 * pixel.x + 11 * pixel.y) % 97 == 0) range = 0;
      depth.push_back(range * kUnitsPerVoxel);
      whole_depth.push_back(static_cast<std::uint16_t>(depth.back()));
      points.push_back(ray * range);
      labels.push_back(static_cast<std::uint16_t>(pixel.x / 16));
      colors.push_back((pixel * 5).cast<std::uint8_t>());
    });
  }

  DepthJob depth_job(TrainingRule rule, int tile_bits, bool as_floats) const {
    DepthJob job{};
    job.depth = as_floats ? image_of(depth) : image_of(whole_depth);
    job.float_depth = as_floats;
    job.units_per_voxel = job.min_depth = kUnitsPerVoxel;
    job.max_depth = 40 * kUnitsPerVoxel;
    job.color = image_of(colors);
    job.labels = image_of(labels);
    job.camera = kCamera;
    job.voxel_m = 0.1F;
    job.tile_bits = tile_bits;
    return with_rule(job, rule);
  }

  CloudJob cloud_job(TrainingRule rule, bool planar) const {
    CloudJob job{};
    job.points = {points.data(), 1, kImageSide * kImageSide, sizeof(Float3), false};
    job.labels = {labels.data(), 1, kImageSide * kImageSide, sizeof(std::uint16_t), false};
    job.voxels_per_metre = job.min_range = 1;
    job.max_range = 40;
    job.band = 1.05F;
    job.planar = planar;
    job = with_rule(job, rule);
    if (planar) job.pose = {{}, {}, {0, -1, 0}, {0, 0, -1}, {1, 0, 0}};
    return job;
  }

  template <class Job>
  static Job with_rule(Job job, TrainingRule rule) {
    job.pose = kPose;
    job.rule = rule;
    job.truncation = 3;
    job.reach = 1;
    job.free_range = 40;
    return job;
  }

  template <class Pixel>
  static Raster image_of(const std::vector<Pixel>& pixels) {
    return {pixels.data(), kImageSide, kImageSide, kImageSide * sizeof(Pixel), false};
  }

  std::vector<float> depth;
  std::vector<std::uint16_t> whole_depth, labels;
  std::vector<Float3> points;
  std::vector<Vec3<std::uint8_t>> colors;
};

/// Of the Sight, and of every sum with its place and its list, whatever the order of the blocks.
template <class Job>
std::uint64_t checksum_of(Executor& executor, const Job& job) {
  Statistics batch;
  Sight sight;
  auto total = static_cast<std::uint64_t>(
      executor.observe(FrameJob<Job>{job, job, false}, batch, sight).used);
  const auto mix_bytes = [&](const auto& array) {
    const std::string_view bytes(reinterpret_cast<const char*>(array.data()),
                                 array.size() * sizeof array[0]);
    total = 31 * total + std::hash<std::string_view>()(bytes);
  };
  mix_bytes(sight.hits.cells);
  mix_bytes(sight.ranges.nearest);
  mix_bytes(sight.ranges.clear);
  mix_bytes(sight.ranges.valid);
  mix_bytes(sight.ranges.rays);
  std::uint64_t lists = 0;
  for_each_layer(batch, [&](const auto& list) {
    const auto* cell = list.cells.data();
    ++lists;
    for (const BlockMask& block : list.blocks) {
      for_each_bit(block.mask, [&](int bit) {
        std::uint64_t hash = lists;
        const auto mix = [&](std::int64_t word) {
          hash = (hash ^ hash >> 29 ^ static_cast<std::uint64_t>(word)) * 0x9E3779B97F4A7C15U;
        };
        for (const int word : {block.key.x, block.key.y, block.key.z, bit}) mix(word);
        for (const auto sum : cell->sums()) mix(cell->*sum);
        total += hash ^ hash >> 32;
        ++cell;
      });
    }
  });
  return total;
}

}  // namespace

double sampling_error(Executor& executor) {
  const Scene scene(false);
  Statistics batch;
  Sight sight;
  const DepthJob job = scene.depth_job(TrainingRule::kRobust, 1, true);
  const ReturnTally tally = executor.observe(FrameJob<DepthJob>{job, job, false}, batch, sight);
  if (tally.used != std::int64_t{kImageSide} * kImageSide || batch.geometry.cells.size() < 500 ||
      batch.free_space.cells.empty())
    return HUGE_VAL;
  double worst = 0;
  const Moments* sums = batch.geometry.cells.data();
  for (const BlockMask& block : batch.geometry.blocks) {
    for_each_bit(block.mask, [&](int bit) {
      const Double3 point = (first_point(block.key) + offset_of(bit)).cast<double>();
      const double mean = static_cast<double>(sums->distance) / static_cast<double>(sums->weight);
      const double error = mean / kDistanceScale - (kDistance - dot(kNormal, point));
      worst = std::isnan(error) ? HUGE_VAL : max(worst, std::abs(error));
      ++sums;
    });
  }
  return worst;
}

bool sample_alike(Executor& one, Executor& other) {
  const Scene scene(true);
  const auto agree = [&](const auto& job) {
    return checksum_of(one, job) == checksum_of(other, job);
  };
  bool alike = agree(scene.depth_job(TrainingRule::kPaper, 0, true));
  for (int tile_bits = 0; tile_bits <= 2; ++tile_bits) {
    for (const bool as_floats : {false, true})
      alike = alike && agree(scene.depth_job(TrainingRule::kRobust, tile_bits, as_floats));
  }
  return alike && agree(scene.cloud_job(TrainingRule::kRobust, false)) &&
         agree(scene.cloud_job(TrainingRule::kPaper, false)) &&
         agree(scene.cloud_job(TrainingRule::kRobust, true));
}

}  // namespace gpblox::host
