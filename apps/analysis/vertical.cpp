#include "apps/analysis/vertical.hpp"

#include <Eigen/Geometry>

namespace gpblox::apps {
namespace {

using Eigen::Vector3d;

/// The cosine of 10°. A ground costmap follows so much of a tilt, and keeps the world's axes.
constexpr double kLevel = 0.985;
/// Less than this share of a mesh is no ground.
constexpr double kLeastShare = 0.02;

struct Facing {
  Vector3d direction = Vector3d::Zero();
  double share = 0;  ///< Of the mesh, within 10° of it.
};

/// The most common normal near a direction, by a mean shift within ever narrower cones.
Facing facing_near(const Mesh& mesh, const Vector3d& direction, double widest = 0) {
  Facing found{direction, 0};
  for (const double cosine : {0.75, 0.85, 0.94, 0.94, kLevel, kLevel}) {
    Vector3d sum = Vector3d::Zero();
    for (const Vertex& vertex : mesh.vertices) {
      const Vector3d normal = vertex.normal.cast<double>();
      if (normal.dot(found.direction) > std::max(cosine, widest)) sum += normal;
    }
    if (sum.isZero()) return {direction, 0};
    found = {sum.normalized(), sum.norm() / static_cast<double>(mesh.vertices.size())};
  }
  return found;
}

}  // namespace

Vector3d up_of(const Mesh& mesh, const Vector3d& guess) {
  Facing ground = facing_near(mesh, guess);
  // A sensor that has only rolled about tells little, and most worlds have an axis up, mostly z.
  for (int i = 0; i < 6; ++i) {
    const Vector3d axis = Vector3d::Unit(i / 2) * (i % 2 == 0 ? 1 : -1);
    const Facing facing =
        axis.dot(guess) > (axis.z() > 0 ? 0.5 : 0.7) ? facing_near(mesh, axis, kLevel) : Facing{};
    if (facing.share > ground.share) ground = facing;
  }
  if (ground.share < kLeastShare) {
    // A map of walls alone has no ground, so another way must be that of most of the surface.
    constexpr double kMostOfIt = 0.4;
    Facing most{guess, kMostOfIt};
    const Vector3d side = guess.unitOrthogonal();
    for (const Vector3d& other :
         {Vector3d(-guess), side, Vector3d(-side), guess.cross(side), side.cross(guess)}) {
      const Facing facing = facing_near(mesh, other);
      const bool is_axis = facing.direction.z() > kLevel;
      if (facing.share > most.share && (is_axis || facing.direction.dot(guess) < -kLevel))
        most = facing;
    }
    ground = most;
  }
  Eigen::Index axis = 0;
  if (ground.direction.cwiseAbs().maxCoeff(&axis) > kLevel)
    return Vector3d::Unit(axis) * (ground.direction[axis] > 0 ? 1 : -1);
  return ground.direction;
}

}  // namespace gpblox::apps
