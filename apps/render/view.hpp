#pragma once

#include <Eigen/Geometry>
#include <optional>

#include "gpblox/mesh.hpp"

namespace gpblox::apps {

/// The pose of a camera (x right, y down, z forward). `up` may be along the line of sight.
Eigen::Isometry3d look_at(const Eigen::Vector3d& eye, const Eigen::Vector3d& target,
                          const Eigen::Vector3d& up);

struct View {
  Eigen::Isometry3d world_from_camera;
  Camera camera;
  int width;
  int height;
};

/// Whatever is left out is chosen from the mesh.
struct ViewRequest {
  std::optional<Eigen::Vector3d> eye;
  std::optional<Eigen::Vector3d> target;
  std::optional<Eigen::Vector3d> up;
  int width = 1280;
  int height = 800;
};

/// By default, a view from above and from the side that most of the surface faces, filled by it.
/// Throws InputError if the eye is at the target.
View choose_view(const Mesh& mesh, const ViewRequest& request);

}  // namespace gpblox::apps
