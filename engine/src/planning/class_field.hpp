#pragma once

#include <Eigen/Geometry>
#include <map>
#include <optional>
#include <unsupported/Eigen/BVH>
#include <vector>

#include "engine/src/map/world.hpp"

namespace gpblox {

/// Euclidean distance to the surface of one class, at any range. Lengths are in voxels.
///
/// The surface is held as small discs, one per training point near it, in a tree per chunk. So the
/// field has no grid of its own to propagate through, an update rebuilds just the chunks that
/// changed, and the result is what building everything afresh would give.
class ClassField {
 public:
  struct Nearest {
    Eigen::Vector3d offset;         ///< From the surface to the position.
    kernels::Prediction posterior;  ///< Of the surface there.
  };

  explicit ClassField(host::Label label) : label_(label) {}

  void update(World& world);

  /// Empty if there is no surface.
  std::optional<Nearest> nearest(const Eigen::Vector3d& position) const;

 private:
  /// Relative to its chunk's first point.
  struct Disc {
    Eigen::Vector3f centre;
    Eigen::Vector3f normal;
    kernels::Prediction posterior;
  };

  struct Patch {
    Eigen::Vector3d origin;
    std::vector<Disc> discs;
    Eigen::AlignedBox3f bounds;
    Eigen::KdBVH<float, 3, int> tree;
  };

  void rebuild(World& world, kernels::Span<const kernels::Int3> chunks);

  host::Label label_;
  std::uint64_t revision_ = 0;
  std::map<kernels::Int3, Patch> patches_;
  Eigen::KdBVH<double, 3, const Patch*> tree_;
};

}  // namespace gpblox
