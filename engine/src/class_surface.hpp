#pragma once

#include <Eigen/Geometry>
#include <optional>
#include <unsupported/Eigen/BVH>
#include <vector>

#include "host/map.hpp"

namespace gpblox {

/// Where one class wins on the surface, as small discs in a tree. Lengths are in voxels.
class ClassSurface {
 public:
  ClassSurface(host::Map& map, host::Label label);

  /// The offset from the nearest disc to a position, if there is any disc.
  std::optional<Eigen::Vector3d> offset_to(const Eigen::Vector3d& position) const;

 private:
  struct Disc {
    Eigen::Vector3d centre;
    Eigen::Vector3d normal;
  };

  std::vector<Disc> discs_;
  Eigen::KdBVH<double, 3, int> tree_;
};

}  // namespace gpblox
