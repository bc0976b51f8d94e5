#pragma once

#include "engine/src/map/world.hpp"
#include "gpblox/mesh.hpp"

namespace gpblox {

using host::Surface;

/// Throws InputError.
void validate(const MeshOptions& options);

/// The GP's variance, in voxels², above which the surface is cut.
float max_variance_of(const MeshOptions& options);

/// A 2-D surface is an upright strip, whose lower edge is the contour.
std::vector<std::array<std::uint32_t, 2>> lower_edges(const Surface& strip);

/// What the GPs say at a vertex. It takes a Cholesky factor, and so most of a mesh's time.
struct Look {
  Eigen::Vector3f normal;
  float variance_m2;
  Label label;
  bool is_sure;      ///< Else the surface is cut there.
  bool is_marginal;  ///< A training point more or less nearby may change that.
};

std::vector<Look> looks_at(World& world, const MeshOptions& options,
                           kernels::Span<const kernels::Double3> vertices);

/// Reads the colours of positions that mostly lie near the one before.
class ColorReader {
 public:
  explicit ColorReader(const host::Layers& layers)
      : sums_(layers.color), has_color_(layers.color.points() > 0) {}

  /// The mean at the eight grid points around a position, by nearness and by evidence.
  Rgb at(kernels::Double3 position);

 private:
  host::StoreReader<kernels::CellOf<decltype(host::Layers::color)>> sums_;
  bool has_color_;
};

/// The sure part of a surface, with a look for each of its vertices.
Mesh assemble(Surface surface, kernels::Span<const Look> looks, const World& world);

/// The mesh of some chunks that the pager has covered.
Mesh build_mesh(World& world, const MeshOptions& options,
                kernels::Span<const kernels::Int3> chunks);

}  // namespace gpblox
