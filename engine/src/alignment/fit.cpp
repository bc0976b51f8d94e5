#include "engine/src/alignment/fit.hpp"

#include <Eigen/Cholesky>
#include <map>

namespace gpblox::alignment {
namespace {

using Eigen::Vector3d;

constexpr int kMostSteps = 60;
constexpr std::size_t kCoarsePoints = 1500;
constexpr std::size_t kLeastPoints = 30;
/// Errors are taken to be shared within cubes of so many voxels.
constexpr double kSharedVoxels = 16;

struct Residual {
  Vector3d point, gradient;
  double distance, variance;
  double weight = 0;
};

double median_of(std::vector<double> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// Cauchy's loss, widened while the typical residual is larger than the variances allow.
void weigh(std::vector<Residual>& residuals) {
  std::vector<double> squares;
  squares.reserve(residuals.size());
  for (const Residual& one : residuals)
    squares.push_back(one.distance * one.distance / one.variance);
  const double scale = 4 * std::max(median_of(squares), 1.0);
  for (std::size_t i = 0; i < residuals.size(); ++i)
    residuals[i].weight = 1 / residuals[i].variance / (1 + squares[i] / scale);
}

std::vector<Residual> coarse_residuals(const Mapper& fixed, const SurfacePoints& surface) {
  const std::vector<Clearance> found = fixed.clearance(surface.points);
  const double voxel_m = fixed.config().voxel_size_m;
  std::vector<Residual> residuals;
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (std::isfinite(found[i].distance_m))
      residuals.push_back({surface.points[i], found[i].gradient.cast<double>(), found[i].distance_m,
                           voxel_m * voxel_m / 4});
  }
  return residuals;
}

std::vector<Residual> fine_residuals(const Mapper& fixed, const SurfacePoints& surface) {
  const std::vector<Answer> found = fixed.query(surface.points, {false, false});
  const double least = std::pow(fixed.config().voxel_size_m / 20, 2);
  std::vector<Residual> residuals;
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Vector3d gradient = found[i].gradient.cast<double>();
    // Not the far side of a thin thing.
    if (found[i].known() && gradient.dot(surface.normals[i]) > 0.5)
      residuals.push_back(
          {surface.points[i], gradient, found[i].distance_m, 2 * surface.variances[i] + least});
  }
  return residuals;
}

/// The normal equations of some residuals.
struct Equations {
  Freedoms freedoms;
  Matrix6d information = Matrix6d::Zero();
  Vector6d gradient = Vector6d::Zero();

  Equations(const std::vector<Residual>& residuals, const Config& config) {
    std::vector<Vector3d> points;
    points.reserve(residuals.size());
    for (const Residual& one : residuals) points.push_back(one.point);
    freedoms = Freedoms::of(points, config);
    for (const Residual& one : residuals) {
      const Vector6d slopes = freedoms.slopes(one.point, one.gradient);
      information += one.weight * slopes * slopes.transpose();
      gradient += one.weight * one.distance * slopes;
    }
    information = freedoms.held(information);
    information.diagonal().array() += 1e-6 * information.trace();
  }
};

/// Neighbouring points share their errors, so this is a sandwich estimate over cubes of them.
PoseCovariance covariance_of(const std::vector<Residual>& residuals, const Config& config,
                             const Vector3d& origin) {
  const Equations equations(residuals, config);
  std::map<std::array<double, 3>, Vector6d> pulls;
  for (const Residual& one : residuals) {
    const Vector3d cube = (one.point / (kSharedVoxels * config.voxel_size_m)).array().floor();
    pulls.try_emplace({cube.x(), cube.y(), cube.z()}, Vector6d::Zero()).first->second +=
        one.weight * one.distance * equations.freedoms.slopes(one.point, one.gradient);
  }
  Matrix6d scatter = equations.information;
  for (const auto& [cube, pull] : pulls) scatter += pull * pull.transpose();
  // From a turn about the centre to one about the moving map's origin.
  Matrix6d lever = Matrix6d::Identity();
  lever.topRightCorner<3, 3>() =
      Eigen::Matrix3d::Identity().colwise().cross(origin - equations.freedoms.centre);
  lever.rightCols<3>() /= equations.freedoms.radius;
  if (equations.freedoms.is_planar) lever.middleCols<3>(2).setZero();
  const Matrix6d effect = lever * equations.information.ldlt().solve(Matrix6d::Identity());
  const Matrix6d covariance = effect * scatter * effect.transpose();
  return (covariance + covariance.transpose()) / 2;
}

}  // namespace

std::pair<Eigen::Isometry3d, PoseCovariance> fit(const Mapper& fixed, const SurfacePoints& moving,
                                                 const Eigen::Isometry3d& start) {
  const Config& config = fixed.config();
  Eigen::Isometry3d pose = start;
  std::vector<Residual> residuals;
  for (const bool is_coarse : {true, false}) {
    for (int i = 0; i < kMostSteps; ++i) {
      residuals = is_coarse ? coarse_residuals(fixed, moving.moved(pose, kCoarsePoints))
                            : fine_residuals(fixed, moving.moved(pose));
      if (residuals.size() < kLeastPoints) return {pose, PoseCovariance::Zero()};
      weigh(residuals);
      const Equations equations(residuals, config);
      const Vector6d step = -equations.information.ldlt().solve(equations.gradient);
      pose = equations.freedoms.motion(step) * pose;
      if (step.norm() < config.voxel_size_m * (is_coarse ? 0.03 : 0.002)) break;
    }
  }
  return {pose, covariance_of(residuals, config, pose.translation())};
}

}  // namespace gpblox::alignment
