#include "engine/src/settings.hpp"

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

host::MapSettings map_settings_of(const Config& config) {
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
          layer(config.class_noise_voxels, config.class_noise_floor_voxels),
          policy_of(config.execution.leaf_update),
          static_cast<std::size_t>(config.execution.cache_mib) << 20};
}

}  // namespace gpblox
