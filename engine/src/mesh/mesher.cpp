#include "engine/src/mesh/mesher.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>

#include "gpblox/error.hpp"
#include "kernels/bulk.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Int3;

namespace {

constexpr Rgb kGrey{200, 200, 200};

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

float max_variance_of(const MeshOptions& options) {
  return static_cast<float>(std::min(std::pow(options.max_deviation_voxels, 2), 1e30));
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

std::vector<Look> looks_at(World& world, const MeshOptions& options,
                           kernels::Span<const Double3> vertices) {
  kernels::RawVector<kernels::Prediction> posterior(vertices.size());
  const kernels::Positions positions = kernels::Positions::of(vertices);
  host::Executor& executor = world.executor();
  executor.query(world.gp().geometry(), positions, host::Need::kVarianceOnce, posterior.data());
  const host::ClassPosterior classes = executor.classify(world.gp(), positions, posterior.data());
  const kernels::Calibration calibration = world.calibration();
  const float max_variance = max_variance_of(options);
  std::vector<Look> looks(vertices.size());
  kernels::for_each_index(looks.size(), [&](std::size_t i) {
    const kernels::Prediction& at = posterior[i];
    const host::ClassEvidence* best = classes.best(i);
    looks[i] = {Eigen::Vector3f(at.gradient.x, at.gradient.y, at.gradient.z).normalized(),
                variance_m2(at, calibration), best == nullptr ? Label{0} : best->label,
                is_sure(at, max_variance),
                !(at.variance <= max_variance / 2 && at.gap <= 0.9F * kernels::kKnownRadius)};
  });
  return looks;
}

Rgb ColorReader::at(Double3 position) {
  if (!has_color_) return kGrey;
  const Int3 low = kernels::nearest_point(position - Double3{0.5, 0.5, 0.5});
  Eigen::Vector4d sum = Eigen::Vector4d::Zero();
  kernels::for_each_in_box(low, low + kernels::splat(1), [&](Int3 point) {
    const Double3 offset = position - point.cast<double>();
    const double nearness =
        (1 - std::abs(offset.x)) * (1 - std::abs(offset.y)) * (1 - std::abs(offset.z));
    if (nearness == 0) return;
    const auto cell = sums_.at(point);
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

Mesh assemble(Surface surface, kernels::Span<const Look> looks, const World& world) {
  Mesh mesh;
  const bool planar = world.config().dimensions == 2;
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
    ColorReader colors(world.layers());
    for (std::size_t i = range.begin(); i < range.end(); ++i) {
      const Double3 at = surface.vertices[kept[i]];
      const Look& look = looks[kept[i]];
      mesh.vertices[i] = {Eigen::Vector3d(at.x, at.y, at.z) * world.config().voxel_size_m,
                          look.normal, look.variance_m2, colors.at(at), look.label};
    }
  });
  return mesh;
}

Mesh build_mesh(World& world, const MeshOptions& options, kernels::Span<const Int3> chunks) {
  Surface surface = world.executor().mesh(world.gp(), {chunks, options.subdivisions});
  const std::vector<Look> looks = looks_at(world, options, surface.vertices);
  return assemble(std::move(surface), looks, world);
}

}  // namespace gpblox
