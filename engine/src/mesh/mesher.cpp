#include "engine/src/mesh/mesher.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>

#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"
#include "host/class_posterior.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Int3;

namespace {

constexpr Rgb kGrey{200, 200, 200};

float max_variance_of(const MeshOptions& options) {
  return static_cast<float>(std::min(std::pow(options.max_deviation_voxels, 2), 1e30));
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
  if (!(options.tolerance_voxels >= 0 && options.tolerance_voxels <= 1))
    throw InputError("tolerance_voxels must be from 0 to 1");
}

Surface find_surface(host::Map& map, int subdivisions, kernels::Span<const Int3> chunks) {
  host::Layer& layer = map.geometry();
  Lattice lattice = lattice_over(layer, chunks, subdivisions, map.dimensions() == 2);
  if (layer.has_device()) return fetch_surface(layer, lattice);
  sample_mean(layer, lattice);
  return march_cubes(lattice);
}

void leave_mesh(host::Map& map, const Config& config, const MeshOptions& options,
                kernels::Span<const Int3> chunks, kernels::MeshTarget& target) {
  host::Layer& layer = map.geometry();
  if (march_on_device(layer, lattice_over(layer, chunks, options.subdivisions, false)).triangles ==
      0)
    return;
  layer.ask_device(layer.current_device().surface_vertices(), kernels::Moment::kVariance)
      .leave_mesh(calibration_of(config, map.view_error), max_variance_of(options), target);
}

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

std::vector<Look> looks_at(host::Map& map, const Config& config, const MeshOptions& options,
                           kernels::Span<const Double3> vertices) {
  host::RawVector<kernels::Prediction> posterior(vertices.size());
  map.geometry().predict_once(vertices, posterior);
  const host::ClassPosterior classes = host::classify(map, vertices, posterior);
  const kernels::Calibration calibration = calibration_of(config, map.view_error);
  const float max_variance = max_variance_of(options);
  std::vector<Look> looks(vertices.size());
  host::for_each_index(looks.size(), [&](std::size_t i) {
    const kernels::Prediction& at = posterior[i];
    const host::ClassEvidence* best = classes.best(i);
    looks[i] = {Eigen::Vector3f(at.gradient.x, at.gradient.y, at.gradient.z).normalized(),
                variance_m2(at, calibration), best == nullptr ? Label{0} : best->label,
                is_sure(at, max_variance),
                !(at.variance <= max_variance / 2 && at.gap <= 0.9F * kernels::kKnownRadius)};
  });
  return looks;
}

Rgb color_at(host::StoreReader<kernels::ColorSums>& colors, Double3 position) {
  const Int3 low = kernels::nearest_point(position - Double3{0.5, 0.5, 0.5});
  Eigen::Vector4d sum = Eigen::Vector4d::Zero();
  kernels::for_each_in_box(low, low + kernels::splat(1), [&](Int3 point) {
    const Double3 offset = position - point.cast<double>();
    const double nearness =
        (1 - std::abs(offset.x)) * (1 - std::abs(offset.y)) * (1 - std::abs(offset.z));
    if (nearness == 0) return;
    const kernels::ColorSums cell = colors.at(point);
    sum +=
        nearness *
        Eigen::Vector4<std::int64_t>(cell.red, cell.green, cell.blue, cell.weight).cast<double>();
  });
  if (!(sum.w() > 0)) return kGrey;
  const auto channel = [&](int i) {
    return static_cast<std::uint8_t>(std::clamp(sum[i] / sum.w() + 0.5, 0.0, 255.0));
  };
  return {channel(0), channel(1), channel(2)};
}

Mesh assemble(Surface surface, kernels::Span<const Look> looks, const host::Map& map,
              double voxel_m) {
  Mesh mesh;
  const bool planar = map.dimensions() == 2;
  if (planar) {
    mesh.segments = lower_edges(surface);
  } else {
    mesh.triangles = std::move(surface.triangles);
  }
  const auto is_sure = [&](std::uint32_t i) { return looks[i].is_sure; };
  const std::vector<std::uint32_t> kept = planar ? cut(mesh.segments, looks.size(), is_sure)
                                                 : cut(mesh.triangles, looks.size(), is_sure);
  mesh.vertices.resize(kept.size());
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, kept.size(), 2048), [&](auto range) {
    host::StoreReader<kernels::ColorSums> colors(map.colors());
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      const Double3 at = surface.vertices[kept[i]];
      const Look& look = looks[kept[i]];
      mesh.vertices[i] = {Eigen::Vector3d(at.x, at.y, at.z) * voxel_m, look.normal,
                          look.variance_m2,
                          map.colors().points() == 0 ? kGrey : color_at(colors, at), look.label};
    }
  });
  return mesh;
}

Mesh build_mesh(host::Map& map, const Config& config, const MeshOptions& options,
                kernels::Span<const Int3> chunks) {
  Surface surface = find_surface(map, options.subdivisions, chunks);
  const std::vector<Look> looks = looks_at(map, config, options, surface.vertices);
  return assemble(std::move(surface), looks, map, config.voxel_size_m);
}

}  // namespace gpblox
