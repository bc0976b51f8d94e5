#include "engine/src/mesh/mesher.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>

#include "engine/src/mesh/marching_cubes.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"
#include "host/class_posterior.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Int3;

namespace {

constexpr Rgb kGrey{200, 200, 200};

/// The mean colour at the eight grid points around a position, by nearness and by evidence.
Rgb color_at(const host::Store<kernels::ColorSums>& colors, Double3 position) {
  if (colors.points() == 0) return kGrey;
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

/// A 2-D surface is an upright strip, whose lower edge is the contour.
std::vector<std::array<std::uint32_t, 2>> lower_edges(const Surface& strip) {
  std::vector<std::array<std::uint32_t, 2>> edges;
  for (const auto& corners : strip.triangles) {
    for (std::size_t i = 0; i < 3; ++i) {
      const std::array<std::uint32_t, 2> edge{corners[(i + 1) % 3], corners[i]};
      if (strip.vertices[edge[0]].z == 0 && strip.vertices[edge[1]].z == 0) edges.push_back(edge);
    }
  }
  return edges;
}

/// Keeps the faces whose vertices are all sure, renumbers those in order of use, and returns the
/// old number of each.
template <class Face, class IsSure>
std::vector<std::uint32_t> cut(std::vector<Face>& faces, std::size_t vertex_count, IsSure is_sure) {
  const auto is_unsure = [&](const Face& face) {
    return !std::all_of(face.begin(), face.end(), is_sure);
  };
  faces.erase(std::remove_if(faces.begin(), faces.end(), is_unsure), faces.end());
  constexpr std::uint32_t kUnused = ~0U;
  std::vector<std::uint32_t> new_number(vertex_count, kUnused);
  std::vector<std::uint32_t> old_number;
  for (Face& face : faces) {
    for (std::uint32_t& vertex : face) {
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

void validate(const MeshOptions& options) {
  if (options.subdivisions < 1 || options.subdivisions > 4) {
    throw InputError("subdivisions is " + std::to_string(options.subdivisions) +
                     ", but must be from 1 to 4");
  }
  if (!(options.max_deviation_voxels > 0)) throw InputError("max_deviation_voxels must be above 0");
}

Mesh build_mesh(host::Map& map, const Config& config, const MeshOptions& options,
                kernels::Span<const Int3> chunks) {
  host::Layer& geometry = map.geometry();
  const bool planar = config.dimensions == 2;
  Surface surface = march_cubes(sample_mean(geometry, chunks, options.subdivisions, planar));
  host::RawVector<kernels::Prediction> posterior(surface.vertices.size());
  geometry.predict_once(surface.vertices, posterior);
  const host::ClassPosterior classes = host::classify(map, surface.vertices, posterior);

  Mesh mesh;
  if (planar) {
    mesh.segments = lower_edges(surface);
  } else {
    mesh.triangles = std::move(surface.triangles);
  }
  const double max_variance = options.max_deviation_voxels * options.max_deviation_voxels;
  const auto is_sure = [&](std::uint32_t i) {
    return posterior[i].variance <= max_variance && posterior[i].gap <= kernels::kKnownRadius;
  };
  const std::vector<std::uint32_t> kept = planar ? cut(mesh.segments, posterior.size(), is_sure)
                                                 : cut(mesh.triangles, posterior.size(), is_sure);

  const kernels::Calibration calibration = calibration_of(config);
  mesh.vertices.resize(kept.size());
  tbb::parallel_for(std::size_t{0}, kept.size(), [&](std::size_t i) {
    const Double3 at = surface.vertices[kept[i]];
    const kernels::Float3 gradient = posterior[kept[i]].gradient;
    const host::ClassEvidence* best = classes.best(kept[i]);
    mesh.vertices[i] = {Eigen::Vector3d(at.x, at.y, at.z) * config.voxel_size_m,
                        Eigen::Vector3f(gradient.x, gradient.y, gradient.z).normalized(),
                        variance_m2(posterior[kept[i]], calibration), color_at(map.colors(), at),
                        best == nullptr ? Label{0} : best->label};
  });
  return mesh;
}

}  // namespace gpblox
