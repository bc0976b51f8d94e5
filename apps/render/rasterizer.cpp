#include "apps/render/rasterizer.hpp"

#include <algorithm>

namespace gpblox::apps {

using Eigen::Vector2d;
using Eigen::Vector3d;

namespace {

/// Triangles with a corner nearer than this are left out. They are small, so none is clipped.
constexpr double kNearM = 0.01;

double signed_area(const Vector2d& a, const Vector2d& b, const Vector2d& c) {
  return (b.y() - a.y()) * (c.x() - a.x()) - (b.x() - a.x()) * (c.y() - a.y());
}

/// Corners are (u, v, 1/depth).
void draw(const Vector3d& a, const Vector3d& b, const Vector3d& c, std::uint32_t triangle,
          Image<Fragment>& image) {
  const double area = signed_area(a.head<2>(), b.head<2>(), c.head<2>());
  if (!(area > 0)) return;
  const Eigen::Array2d size(image.width, image.height);
  const Eigen::Array2i low =
      a.cwiseMin(b).cwiseMin(c).head<2>().array().ceil().max(0).min(size).cast<int>();
  const Eigen::Array2i high =
      a.cwiseMax(b).cwiseMax(c).head<2>().array().floor().max(-1).min(size - 1).cast<int>();
  for (int v = low.y(); v <= high.y(); ++v) {
    for (int u = low.x(); u <= high.x(); ++u) {
      const Vector2d pixel(u, v);
      const Vector3d shares = Vector3d(signed_area(pixel, b.head<2>(), c.head<2>()) * a.z(),
                                       signed_area(pixel, c.head<2>(), a.head<2>()) * b.z(),
                                       signed_area(pixel, a.head<2>(), b.head<2>()) * c.z()) /
                              area;
      const auto inverse_depth = static_cast<float>(shares.sum());
      if (shares.minCoeff() >= 0 && inverse_depth > image.at(u, v).inverse_depth) {
        image.at(u, v) = {inverse_depth, triangle, shares.cast<float>() / inverse_depth};
      }
    }
  }
}

}  // namespace

Image<Fragment> rasterize(const Mesh& mesh, const View& view) {
  const Eigen::Isometry3d camera_from_world = view.world_from_camera.inverse();
  std::vector<Vector3d> projected;
  projected.reserve(mesh.vertices.size());
  for (const Vertex& vertex : mesh.vertices) {
    const Vector3d p = camera_from_world * vertex.position_m;
    projected.emplace_back(view.camera.fx * p.x() / p.z() + view.camera.cx,
                           view.camera.fy * p.y() / p.z() + view.camera.cy,
                           p.z() > kNearM ? 1 / p.z() : 0);
  }
  Image<Fragment> image(view.width, view.height);
  for (std::uint32_t i = 0; i < mesh.triangles.size(); ++i) {
    const auto [a, b, c] = mesh.triangles[i];
    if (std::min({projected[a].z(), projected[b].z(), projected[c].z()}) > 0) {
      draw(projected[a], projected[b], projected[c], i, image);
    }
  }
  return image;
}

}  // namespace gpblox::apps
