// Comparing meshes whatever the order of their triangles.
#pragma once

#include "gpblox/mesh.hpp"

namespace gpblox::test {

/// Each triangle as the numbers of its vertices, in an order that does not depend on the mesh's.
using Soup = std::vector<std::vector<double>>;

inline void pour(const Mesh& mesh, Soup& soup) {
  for (const auto& triangle : mesh.triangles) {
    std::vector<double>& values = soup.emplace_back();
    for (const std::uint32_t number : triangle) {
      const Vertex& v = mesh.vertices[number];
      values.insert(values.end(),
                    {v.position_m.x(), v.position_m.y(), v.position_m.z(), v.variance_m2,
                     v.normal.x(), static_cast<double>(v.color.red), static_cast<double>(v.label)});
    }
  }
}

inline Soup soup_of(const std::vector<Mesh>& meshes) {
  Soup soup;
  for (const Mesh& mesh : meshes) pour(mesh, soup);
  std::sort(soup.begin(), soup.end());
  return soup;
}

}  // namespace gpblox::test
