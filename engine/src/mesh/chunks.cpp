#include "engine/src/mesh/chunks.hpp"

#include <tbb/parallel_for.h>

#include <map>

namespace gpblox {
namespace {

/// Copies a face to `to`, with the vertices whose places are new to `numbers`.
template <class Face, class Numbers>
Face copy_face(const Mesh& from, Face face, Mesh& to, Numbers& numbers) {
  for (std::uint32_t& vertex : face) {
    const Eigen::Vector3d& at = from.vertices[vertex].position_m;
    const auto [entry, is_new] = numbers.try_emplace(
        {at.x(), at.y(), at.z()}, static_cast<std::uint32_t>(to.vertices.size()));
    if (is_new) to.vertices.push_back(from.vertices[vertex]);
    vertex = entry->second;
  }
  return face;
}

/// Gives a part the vertices that its triangles name in the whole.
void take_vertices(const Surface& whole, Surface& part) {
  thread_local std::vector<kernels::Mask> used;  // A bit for each vertex; all zero between calls.
  thread_local std::vector<std::uint32_t> before;
  used.resize(std::max(used.size(), whole.vertices.size() / 64 + 1));
  before.resize(used.size());
  std::uint32_t low = ~0U;
  std::uint32_t high = 0;
  for (const auto& triangle : part.triangles) {
    for (const std::uint32_t vertex : triangle) {
      used[vertex / 64] |= kernels::Mask{1} << vertex % 64;
      low = std::min(low, vertex / 64);
      high = std::max(high, vertex / 64);
    }
  }
  part.vertices.reserve(part.triangles.size());
  for (std::size_t word = low; word <= high; ++word) {
    before[word] = static_cast<std::uint32_t>(part.vertices.size());
    kernels::for_each_bit(used[word], [&](int bit) {
      part.vertices.push_back(whole.vertices[64 * word + static_cast<std::size_t>(bit)]);
    });
  }
  for (auto& triangle : part.triangles) {
    for (std::uint32_t& vertex : triangle)
      vertex = before[vertex / 64] + static_cast<std::uint32_t>(kernels::rank(
                                         used[vertex / 64], static_cast<int>(vertex % 64)));
  }
  for (std::size_t word = low; word <= high; ++word) used[word] = 0;
}

}  // namespace

std::vector<Surface> split(const Surface& surface, kernels::Span<const kernels::Int3> chunks) {
  kernels::GridIndex index;
  for (const kernels::Int3 key : chunks) index.insert(key);
  std::vector<Surface> parts(chunks.size());
  const auto* first = surface.triangles.data();
  for (const auto& [block, end] : surface.blocks) {
    auto& triangles = parts[index.find(block_of(block))].triangles;
    triangles.insert(triangles.end(), first, surface.triangles.data() + end);
    first = surface.triangles.data() + end;
  }
  tbb::parallel_for(std::size_t{0}, parts.size(),
                    [&](std::size_t i) { take_vertices(surface, parts[i]); });
  return parts;
}

std::vector<MeshChunk> build_chunks(World& world, const MeshOptions& options,
                                    kernels::Span<const kernels::Int3> chunks) {
  std::vector<Surface> surfaces =
      split(world.executor().mesh(world.gp(), {chunks, options.subdivisions}), chunks);
  std::vector<kernels::Double3> vertices;
  std::vector<std::size_t> starts{0};
  for (const Surface& surface : surfaces) {
    vertices.insert(vertices.end(), surface.vertices.begin(), surface.vertices.end());
    starts.push_back(vertices.size());
  }
  const std::vector<Look> looks = looks_at(world, options, vertices);
  std::vector<MeshChunk> meshes(chunks.size());
  tbb::parallel_for(std::size_t{0}, chunks.size(), [&](std::size_t i) {
    meshes[i] = {{chunks[i].x, chunks[i].y, chunks[i].z},
                 assemble(std::move(surfaces[i]),
                          {looks.data() + starts[i], starts[i + 1] - starts[i]}, world)};
  });
  return meshes;
}

Mesh weld(const std::vector<Mesh>& parts) {
  Mesh whole;
  std::map<std::array<double, 3>, std::uint32_t> numbers;
  for (const Mesh& part : parts) {
    for (const auto& face : part.triangles)
      whole.triangles.push_back(copy_face(part, face, whole, numbers));
    for (const auto& face : part.segments)
      whole.segments.push_back(copy_face(part, face, whole, numbers));
  }
  return whole;
}

}  // namespace gpblox
