#include "engine/src/alignment/surface.hpp"

#include <numeric>
#include <random>

namespace gpblox::alignment {

SurfacePoints SurfacePoints::of(const Mapper& map) {
  constexpr std::size_t kMostPoints = 8000;
  std::vector<Vertex> vertices = map.mesh({1}).vertices;
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same points in every run.
  SurfacePoints surface;
  for (std::size_t i = 0; i < std::min(vertices.size(), kMostPoints); ++i) {
    std::swap(vertices[i], vertices[i + random() % (vertices.size() - i)]);
    surface.points.push_back(vertices[i].position_m);
    surface.normals.emplace_back(vertices[i].normal.cast<double>());
    surface.variances.push_back(vertices[i].variance_m2);
  }
  return surface;
}

SurfacePoints SurfacePoints::moved(const Eigen::Isometry3d& pose, std::size_t most) const {
  SurfacePoints result;
  for (std::size_t i = 0; i < std::min(points.size(), most); ++i) {
    result.points.push_back(pose * points[i]);
    result.normals.emplace_back(pose.linear() * normals[i]);
    result.variances.push_back(variances[i]);
  }
  return result;
}

Freedoms Freedoms::of(const std::vector<Eigen::Vector3d>& points, const Config& config) {
  Freedoms freedoms{Eigen::Vector3d::Zero(), 0, config.dimensions == 2};
  const double share = 1 / std::max(static_cast<double>(points.size()), 1.0);
  for (const Eigen::Vector3d& point : points) freedoms.centre += point * share;
  for (const Eigen::Vector3d& point : points)
    freedoms.radius += (point - freedoms.centre).squaredNorm() * share;
  freedoms.radius = std::max(std::sqrt(freedoms.radius), config.voxel_size_m);
  return freedoms;
}

Vector6d Freedoms::slopes(const Eigen::Vector3d& point, const Eigen::Vector3d& normal) const {
  Vector6d all;
  all << normal, (point - centre).cross(normal) / radius;
  if (is_planar) all.segment<3>(2).setZero();
  return all;
}

Matrix6d Freedoms::held(Matrix6d information) const {
  if (is_planar) information.diagonal().segment<3>(2).setConstant(information.trace());
  return information;
}

Eigen::Isometry3d Freedoms::motion(const Vector6d& step) const {
  const Eigen::Vector3d turn = step.tail<3>() / radius;
  const Eigen::AngleAxisd rotation(turn.norm(),
                                   turn.norm() > 0 ? turn.normalized() : Eigen::Vector3d::UnitZ());
  return Eigen::Translation3d(centre + step.head<3>()) * rotation * Eigen::Translation3d(-centre);
}

}  // namespace gpblox::alignment
