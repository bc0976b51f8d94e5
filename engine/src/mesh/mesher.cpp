#include "engine/src/mesh/mesher.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>

#include "engine/src/mesh/marching_cubes.hpp"
#include "gpblox/error.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Int3;

namespace {

constexpr Rgb kGrey{200, 200, 200};

/// The mean colour at the eight grid points around a position, by nearness and by evidence.
Rgb color_at(const host::Store<kernels::ColorSums>& colors, Double3 position) {
  const Int3 low = kernels::nearest_point(position - Double3{0.5, 0.5, 0.5});
  Eigen::Vector4d sum = Eigen::Vector4d::Zero();
  kernels::for_each_in_box(low, low + kernels::splat(1), [&](Int3 point) {
    const kernels::ColorSums* cell = colors.find(point);
    if (cell == nullptr) return;
    const Double3 offset = position - point.cast<double>();
    const double nearness =
        (1 - std::abs(offset.x)) * (1 - std::abs(offset.y)) * (1 - std::abs(offset.z));
    sum += nearness * Eigen::Vector4<std::int64_t>(cell->red, cell->green, cell->blue, cell->weight)
                          .cast<double>();
  });
  if (!(sum.w() > 0)) return kGrey;
  const auto channel = [&](int i) {
    return static_cast<std::uint8_t>(std::clamp(sum[i] / sum.w() + 0.5, 0.0, 255.0));
  };
  return {channel(0), channel(1), channel(2)};
}

/// Renumbers the triangles' vertices in order of use, and returns the old number of each.
std::vector<std::uint32_t> compact(std::vector<std::array<std::uint32_t, 3>>& triangles,
                                   std::size_t vertex_count) {
  constexpr std::uint32_t kUnused = ~0U;
  std::vector<std::uint32_t> new_number(vertex_count, kUnused);
  std::vector<std::uint32_t> old_number;
  for (auto& triangle : triangles) {
    for (std::uint32_t& vertex : triangle) {
      if (new_number[vertex] == kUnused) {
        new_number[vertex] = static_cast<std::uint32_t>(old_number.size());
        old_number.push_back(vertex);
      }
      vertex = new_number[vertex];
    }
  }
  return old_number;
}

}  // namespace

Mesh build_mesh(host::Map& map, double voxel_m, const MeshOptions& options) {
  if (options.subdivisions < 1 || options.subdivisions > 4) {
    throw InputError("subdivisions is " + std::to_string(options.subdivisions) +
                     ", but must be from 1 to 4");
  }
  if (!(options.max_deviation_voxels > 0)) throw InputError("max_deviation_voxels must be above 0");

  host::Layer& geometry = map.geometry();
  geometry.refactor_all();
  Surface surface = march_cubes(sample_mean(geometry, options.subdivisions));
  std::vector<kernels::Prediction> posterior(surface.vertices.size());
  geometry.predict(surface.vertices, kernels::Moment::kVariance, posterior);

  Mesh mesh;
  const double max_variance = options.max_deviation_voxels * options.max_deviation_voxels;
  const auto is_sure = [&](std::uint32_t i) { return posterior[i].variance <= max_variance; };
  std::copy_if(
      surface.triangles.begin(), surface.triangles.end(), std::back_inserter(mesh.triangles),
      [&](const auto& corners) { return std::all_of(corners.begin(), corners.end(), is_sure); });

  const std::vector<std::uint32_t> kept = compact(mesh.triangles, surface.vertices.size());
  mesh.vertices.resize(kept.size());
  tbb::parallel_for(std::size_t{0}, kept.size(), [&](std::size_t i) {
    const Double3 at = surface.vertices[kept[i]];
    const kernels::Float3 gradient = posterior[kept[i]].gradient;
    mesh.vertices[i] = {Eigen::Vector3d(at.x, at.y, at.z) * voxel_m,
                        Eigen::Vector3f(gradient.x, gradient.y, gradient.z).normalized(),
                        static_cast<float>(posterior[kept[i]].variance * voxel_m * voxel_m),
                        color_at(map.colors(), at), 0};
  });
  return mesh;
}

}  // namespace gpblox
