// Cutting meshes into chunks, and joining parts again.
#include <map>
#include <unordered_map>

#include "engine/src/mesh/mesher.hpp"

namespace gpblox {
namespace {

/// Copies a face to `to`, with the vertices that `numbers` has not seen under their key.
template <class Face, class Numbers, class KeyOf>
Face copy_face(const Mesh& from, Face face, Mesh& to, Numbers& numbers, KeyOf key_of) {
  for (std::uint32_t& vertex : face) {
    const auto [entry, is_new] =
        numbers.try_emplace(key_of(vertex), static_cast<std::uint32_t>(to.vertices.size()));
    if (is_new) to.vertices.push_back(from.vertices[vertex]);
    vertex = entry->second;
  }
  return face;
}

}  // namespace

std::vector<MeshChunk> split(const Mesh& mesh, kernels::Span<const kernels::Int3> chunks,
                             double voxel_m) {
  std::vector<MeshChunk> parts;
  kernels::GridIndex index;
  for (const kernels::Int3 key : chunks) {
    index.insert(key);
    parts.push_back({{key.x, key.y, key.z}, {}});
  }
  std::vector<std::unordered_map<std::uint32_t, std::uint32_t>> numbers(parts.size());
  const auto deal = [&](auto Mesh::*faces) {
    for (const auto& face : mesh.*faces) {
      // A face's centre is within its cube, never on a wall of it.
      Eigen::Vector3d centre = Eigen::Vector3d::Zero();
      for (const std::uint32_t vertex : face)
        centre += mesh.vertices[vertex].position_m / face.size();
      const Eigen::Vector3i key =
          (centre / (voxel_m * host::kChunkSide)).array().floor().cast<int>();
      const std::uint32_t part = index.find({key.x(), key.y(), key.z()});
      Mesh& to = parts.at(part).mesh;
      (to.*faces).push_back(
          copy_face(mesh, face, to, numbers[part], [](std::uint32_t vertex) { return vertex; }));
    }
  };
  deal(&Mesh::triangles);
  deal(&Mesh::segments);
  return parts;
}

Mesh weld(const std::vector<Mesh>& parts) {
  Mesh whole;
  std::map<std::array<double, 3>, std::uint32_t> numbers;
  for (const Mesh& part : parts) {
    const auto place_of = [&](std::uint32_t vertex) {
      const Eigen::Vector3d& at = part.vertices[vertex].position_m;
      return std::array{at.x(), at.y(), at.z()};
    };
    for (const auto& face : part.triangles)
      whole.triangles.push_back(copy_face(part, face, whole, numbers, place_of));
    for (const auto& face : part.segments)
      whole.segments.push_back(copy_face(part, face, whole, numbers, place_of));
  }
  return whole;
}

}  // namespace gpblox
