#include "engine/src/settings.hpp"

#include <tbb/task_arena.h>

#include <cmath>

namespace gpblox {
namespace {

/// In a static scene, a point with more evidence than this is real, whatever later frames say.
constexpr float kMostGhostWeight = 12;

float squared(double value) { return static_cast<float>(value * value); }

host::TreeShape shape_of(const Config& config) {
  return {config.max_leaf_points, config.leaf_overlap, config.dimensions == 2};
}

host::UpdatePolicy policy_of(LeafUpdate update) {
  if (update == LeafUpdate::kAuto) return host::UpdatePolicy::kByCost;
  return update == LeafUpdate::kRefactor ? host::UpdatePolicy::kRefactor
                                         : host::UpdatePolicy::kIncremental;
}

}  // namespace

kernels::Model model_of(const Config& config) {
  const bool tapered = config.kernel == Kernel::kCompactMatern;
  const kernels::Prior prior{static_cast<float>(config.prior_mean_voxels),
                             squared(config.prior_deviation_voxels),
                             static_cast<float>(std::sqrt(3.0) / config.length_scale_voxels),
                             static_cast<float>(tapered ? 1 / config.support_radius_voxels : 0)};
  return {prior, shape_of(config).largest_support()};
}

kernels::Calibration calibration_of(const Config& config, float view_error) {
  return {static_cast<float>(config.voxel_size_m), config.variance == Variance::kCalibrated,
          static_cast<float>(config.variance_scale), squared(config.min_deviation_voxels),
          config.variance == Variance::kCalibrated ? view_error : 0};
}

host::GpSettings gp_settings_of(const Config& config) {
  const bool carves = config.scene == SceneKind::kChanging;
  const auto layer = [&](double noise, double noise_floor) {
    const host::ObservationModel observations{
        static_cast<float>(config.prior_mean_voxels),
        squared(noise),
        squared(noise_floor),
        static_cast<float>(config.band_voxels),
        static_cast<float>(config.min_weight),
        static_cast<float>(config.free_space_gain * (carves ? 4 : 1)),
        carves ? HUGE_VALF : kMostGhostWeight,
        squared(config.sensor_noise_m / config.voxel_size_m)};
    return host::LayerSettings{observations, shape_of(config)};
  };
  return {layer(config.noise_voxels, config.noise_floor_voxels),
          layer(config.class_noise_voxels, config.class_noise_floor_voxels)};
}

host::ExecutorSettings executor_settings_of(const Config& config) {
  const Execution& execution = config.execution;
  const bool has_budget = execution.memory_mib != 0;
  const std::size_t cache_bytes = static_cast<std::size_t>(execution.cache_mib) << 20;
  return {model_of(config),
          policy_of(execution.leaf_update),
          has_budget ? std::min(cache_bytes, MemoryShares(execution).matrices) : cache_bytes,
          threads_of(execution),
          has_budget,
          execution.cuda_stream,
          execution.cuda_solver == CudaSolver::kVendor};
}

int threads_of(const Execution& execution) {
  const int cores = tbb::this_task_arena::max_concurrency();
  return execution.threads == 0 ? cores : std::min(execution.threads, cores);
}

MemoryShares::MemoryShares(const Execution& execution) {
  // The rest is working memory: frames, batches, solves and live meshes.
  const std::size_t percent = (static_cast<std::size_t>(execution.memory_mib) << 20) / 100;
  sums = 40 * percent;
  matrices = 8 * percent;
  obstacles = 20 * percent;
}

}  // namespace gpblox
