#include "engine/src/pose_uncertainty.hpp"

#include <Eigen/Cholesky>

#include "gpblox/error.hpp"
#include "kernels/variance_model.hpp"

namespace gpblox {
namespace {

/// The variance of a point's place along an average direction, in m².
double variance_at(const PoseCovariance& covariance, const Eigen::Vector3d& lever_m,
                   int dimensions) {
  Eigen::Matrix<double, 3, 6> motion;
  motion << Eigen::Matrix3d::Identity(), Eigen::Matrix3d::Identity().colwise().cross(lever_m);
  if (dimensions == 2) motion.middleCols<3>(2).setZero();
  return std::max((motion * covariance).cwiseProduct(motion).sum() / dimensions, 0.0);
}

}  // namespace

void validate(const PoseCovariance& covariance) {
  const PoseCovariance slack = (1e-4 * covariance.diagonal().array() + 1e-15).matrix().asDiagonal();
  if (!covariance.allFinite() || !covariance.isApprox(covariance.transpose(), 1e-4) ||
      (covariance + slack).llt().info() != Eigen::Success) {
    throw InputError(
        "pose_covariance must be finite, symmetric and positive semi-definite; leave it out if it "
        "is not known");
  }
}

void widen_by(const PoseCovariance& covariance, const Config& config, kernels::RangeScale& scale) {
  const Eigen::Matrix<double, 6, 1> own = covariance.diagonal();
  const bool planar = config.dimensions == 2;
  scale.position_variance =
      static_cast<float>(own.head(config.dimensions).maxCoeff() / std::pow(config.voxel_size_m, 2));
  scale.turn_variance = static_cast<float>(planar ? own[5] : own.tail<3>().maxCoeff());
}

void weigh_by(const PoseCovariance& covariance, const Eigen::Vector3d& sensor_m,
              const Config& config, kernels::Statistics& sums) {
  const double halving_m = kernels::VarianceModel().halving_pose_error_m;
  for_each_layer(sums, [&](auto& list) {
    using Cell = kernels::CellOf<decltype(list)>;
    constexpr double kSide = kernels::kBlockSide << Cell::kSideBits;
    Cell* cell = list.cells.data();
    for (const kernels::BlockMask& block : list.blocks) {
      const Eigen::Array3d key(block.key.x, block.key.y, block.key.z);
      Eigen::Vector3d lever_m =
          ((key + 0.5) * kSide - 0.5).matrix() * config.voxel_size_m - sensor_m;
      if (config.dimensions == 2) lever_m.z() = 0;
      const double variance_m2 = variance_at(covariance, lever_m, config.dimensions);
      const double share = 1 / (1 + variance_m2 / (halving_m * halving_m));
      const double spread = variance_m2 / std::pow(config.voxel_size_m, 2);
      for (const Cell* end = cell + kernels::count_bits(block.mask); cell != end; ++cell) {
        const auto weight = static_cast<double>(cell->weight);
        // Free space has coarse weights. Were they all rounded up, they would outvote the surface.
        const double least = std::is_same_v<Cell, kernels::Crossings> ? 0 : 1;
        const double ratio = std::max(std::round(weight * share), least) / std::max(weight, 1.0);
        for (const auto sum : Cell::sums())
          cell->*sum = std::llround(static_cast<double>(cell->*sum) * ratio);
        if constexpr (std::is_same_v<Cell, kernels::Moments>) {
          // No sums may say more than observations could, or they would seem damaged.
          const double unit = static_cast<double>(cell->weight) * kernels::kDistanceScale;
          cell->square = std::llround(std::min(static_cast<double>(cell->square) + unit * spread,
                                               unit * std::pow(kernels::kMaxDistanceVoxels, 2)));
        }
      }
    }
  });
}

}  // namespace gpblox
