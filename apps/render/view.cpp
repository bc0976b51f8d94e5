#include "apps/render/view.hpp"

#include <algorithm>
#include <array>

#include "gpblox/error.hpp"

namespace gpblox::apps {

using Eigen::Vector3d;

namespace {

/// Floors are seen more than ceilings, so up is the usual up axis that most normals share.
Vector3d guess_up(const Vector3d& mean_normal) {
  const std::array<Vector3d, 3> usual{Vector3d::UnitZ(), -Vector3d::UnitY(), Vector3d::UnitY()};
  return *std::max_element(usual.begin(), usual.end(), [&](const auto& a, const auto& b) {
    return a.dot(mean_normal) < b.dot(mean_normal);
  });
}

Vector3d towards_eye(const Vector3d& mean_normal, const Vector3d& up) {
  const Vector3d level = mean_normal - up * up.dot(mean_normal);
  if (level.norm() > 0.15) return (level.normalized() + 0.6 * up).normalized();
  // A room faces all ways alike: look in over a corner.
  const Vector3d ahead = Vector3d(0.6, -0.8, 0.8);
  const Vector3d corner = ahead - up * up.dot(ahead);
  return (corner.normalized() + 0.8 * up).normalized();
}

/// Zooms and shifts so that all but the outermost few vertices are in the picture.
Camera fit(const Mesh& mesh, const View& view) {
  const Eigen::Isometry3d camera_from_world = view.world_from_camera.inverse();
  std::array<std::vector<double>, 2> slopes;
  for (const Vertex& vertex : mesh.vertices) {
    const Vector3d p = camera_from_world * vertex.position_m;
    slopes[0].push_back(p.x() / p.z());
    slopes[1].push_back(p.y() / p.z());
  }
  const auto span = [](std::vector<double>& values) {
    std::sort(values.begin(), values.end());
    const std::size_t strays = values.size() / 2000;
    return std::pair(values[strays], values[values.size() - 1 - strays]);
  };
  const auto [left, right] = span(slopes[0]);
  const auto [top, bottom] = span(slopes[1]);
  const double focal =
      0.92 / std::max({(right - left) / view.width, (bottom - top) / view.height, 1e-9});
  return {focal, focal, (view.width - focal * (left + right)) / 2,
          (view.height - focal * (top + bottom)) / 2};
}

}  // namespace

Eigen::Isometry3d look_at(const Vector3d& eye, const Vector3d& target, const Vector3d& up) {
  const Vector3d forward = (target - eye).normalized();
  const Vector3d across = forward.cross(up);
  const Vector3d right = across.norm() > 1e-9 ? across.normalized() : forward.unitOrthogonal();
  Eigen::Isometry3d pose = Eigen::Isometry3d::Identity();
  pose.linear() << right, forward.cross(right), forward;
  pose.translation() = eye;
  return pose;
}

View choose_view(const Mesh& mesh, const ViewRequest& request) {
  Eigen::AlignedBox3d bounds;
  Vector3d mean_normal = Vector3d::Zero();
  for (const Vertex& vertex : mesh.vertices) {
    bounds.extend(vertex.position_m);
    mean_normal += vertex.normal.cast<double>() / mesh.vertices.size();
  }
  const Vector3d up = request.up.value_or(guess_up(mean_normal)).normalized();
  const Vector3d target = request.target.value_or(bounds.center());
  const double far_enough = 1.6 * bounds.diagonal().norm() + (target - bounds.center()).norm();
  const Vector3d eye = request.eye.value_or(target + far_enough * towards_eye(mean_normal, up));
  if (!((eye - target).norm() > 0))
    throw InputError("the eye is at the point it looks at; move one");

  const double focal = 0.8 * request.width;
  View view{look_at(eye, target, up),
            {focal, focal, request.width / 2.0, request.height / 2.0},
            request.width,
            request.height};
  if (!request.eye && !request.target) view.camera = fit(mesh, view);
  return view;
}

}  // namespace gpblox::apps
