// A sensor is often pitched, but rarely rolled. So up is square to every direction that was to the
// sensor's right, which settles it as soon as the sensor has turned.
#include "host/layers/pose_sums.hpp"

#include <Eigen/Eigenvalues>

namespace gpblox::host {
namespace {

using Eigen::Vector3d;

constexpr std::size_t kPosition = 1;
constexpr std::size_t kOwnUp = 4;
constexpr std::size_t kRights = 7;
constexpr double kPositionSteps = 16;
constexpr double kDirectionSteps = 1 << 16;

/// The cosine of 10°. A world that is this nearly level was meant to be so.
constexpr double kSnap = 0.985;

/// The world's axis that fits best, if any can be up. Ties go to z.
std::optional<Vector3d> likely_axis(const Vector3d& own_up, const Eigen::Matrix3d& rights) {
  std::optional<Vector3d> best;
  double best_score = 0.3;
  for (int i = 0; i < 6; ++i) {
    const Vector3d axis = Vector3d::Unit(i / 2) * (i % 2 == 0 ? 1 : -1);
    const double score = own_up.dot(axis) - 2 * axis.dot(rights * axis) + (axis.z() > 0 ? 0.25 : 0);
    if (score <= best_score) continue;
    best = axis;
    best_score = score;
  }
  return best;
}

}  // namespace

PoseSums::PoseSums(const kernels::Lens& lens) {
  const kernels::GridPose& pose = lens.pose;
  const kernels::Float3 right = lens.spherical ? pose.y_axis : pose.x_axis;
  // A camera looks down more often than up.
  const kernels::Float3 own_up =
      lens.spherical ? pose.z_axis
                     : pose.y_axis * (lens.scale.fy < 0 ? 1.0F : -1.0F) - pose.z_axis * 0.3F;
  sums_[0] = 1;
  std::size_t next = kRights;
  for (int i = 0; i < 3; ++i) {
    const auto at = static_cast<std::size_t>(i);
    sums_[kPosition + at] =
        std::llround((pose.origin[i] + double{pose.position[i]}) * kPositionSteps);
    sums_[kOwnUp + at] = std::llround(own_up[i] * kDirectionSteps);
    for (int j = i; j < 3; ++j) sums_[next++] = std::llround(right[i] * right[j] * kDirectionSteps);
  }
}

void PoseSums::add(const PoseSums& other, std::int64_t times) {
  // They wrap around rather than overflow, which only forged data could make them do.
  for (std::size_t i = 0; i < sums_.size(); ++i) {
    sums_[i] = static_cast<std::int64_t>(static_cast<std::uint64_t>(sums_[i]) +
                                         static_cast<std::uint64_t>(other.sums_[i]) *
                                             static_cast<std::uint64_t>(times));
  }
}

PoseSums PoseSums::moved(const Eigen::Matrix3d& turn, const Vector3d& shift) const {
  const auto turned = [&](std::size_t first) -> Vector3d {
    return turn * Eigen::Vector3<std::int64_t>(&sums_[first]).cast<double>();
  };
  const Vector3d position =
      turned(kPosition) + shift * kPositionSteps * static_cast<double>(sums_[0]);
  const Eigen::Matrix3d new_rights = turn * rights() * turn.transpose();
  PoseSums result = *this;
  std::size_t next = kRights;
  for (int i = 0; i < 3; ++i) {
    result.sums_[kPosition + static_cast<std::size_t>(i)] = std::llround(position[i]);
    result.sums_[kOwnUp + static_cast<std::size_t>(i)] = std::llround(turned(kOwnUp)[i]);
    for (int j = i; j < 3; ++j) result.sums_[next++] = std::llround(new_rights(i, j));
  }
  return result;
}

Eigen::Matrix3d PoseSums::rights() const {
  Eigen::Matrix3d all;
  std::size_t next = kRights;
  for (int i = 0; i < 3; ++i) {
    for (int j = i; j < 3; ++j) all(i, j) = all(j, i) = static_cast<double>(sums_[next++]);
  }
  return all;
}

std::optional<Vector3d> PoseSums::up() const {
  if (sums_[0] <= 0) return std::nullopt;
  const double scale = 1 / (kDirectionSteps * static_cast<double>(sums_[0]));
  const Vector3d own_up = Eigen::Vector3<std::int64_t>(&sums_[kOwnUp]).cast<double>() * scale;
  const Eigen::Matrix3d mean_rights = rights() * scale;
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  solver.computeDirect(mean_rights);
  const Vector3d& spread = solver.eigenvalues();
  const bool has_turned = spread[1] > 0.03 && spread[1] > 4 * spread[0];
  if (!has_turned) {
    if (std::optional<Vector3d> axis = likely_axis(own_up, mean_rights)) return axis;
    return own_up.norm() > 0.1 ? own_up.normalized() : Vector3d::UnitZ();
  }
  Vector3d up = solver.eigenvectors().col(0);
  if (up.dot(own_up) < 0) up = -up;
  Eigen::Index axis = 0;
  if (up.cwiseAbs().maxCoeff(&axis) < kSnap) return up;
  Vector3d snapped = Vector3d::Zero();
  snapped[axis] = up[axis] > 0 ? 1 : -1;
  return snapped;
}

std::optional<Vector3d> PoseSums::mean_position_voxels() const {
  if (sums_[0] <= 0) return std::nullopt;
  return Eigen::Vector3<std::int64_t>(&sums_[kPosition]).cast<double>() /
         (kPositionSteps * static_cast<double>(sums_[0]));
}

void PoseSums::encode(ByteWriter& out) const {
  for (const std::int64_t sum : sums_) out.zigzag(sum);
}

PoseSums PoseSums::decode(ByteReader& in) {
  PoseSums poses;
  for (std::int64_t& sum : poses.sums_) sum = in.zigzag();
  return poses;
}

}  // namespace gpblox::host
