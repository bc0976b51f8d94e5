#pragma once

#include <map>
#include <vector>

#include "engine/src/shapes.hpp"
#include "gpblox/config.hpp"

namespace gpblox {

/// The shapes that a user has put into a map. They lie over the obstacles, so no ray changes them.
class Fixtures {
 public:
  explicit Fixtures(const Config& config)
      : voxel_m_(config.voxel_size_m), is_planar_(config.dimensions == 2) {}

  // These two throw InputError.
  FixtureId add(const Shape& shape);
  void remove(FixtureId id);

  const std::map<FixtureId, Shape>& shapes() const { return shapes_; }
  /// The same, in voxels.
  const std::vector<kernels::Primitive>& primitives() const { return primitives_; }

  /// With the same ids. Throws InputError.
  Fixtures moved(const Eigen::Isometry3d& pose) const;
  /// Adds those of another map that it does not have yet.
  void unite(const Fixtures& other);

  void encode(host::ByteWriter& out) const;
  /// Into one that is new. Throws host::Malformed.
  void decode(host::ByteReader& in);

 private:
  double voxel_m_;
  bool is_planar_;
  FixtureId last_ = 0;
  std::map<FixtureId, Shape> shapes_;
  std::vector<kernels::Primitive> primitives_;
};

}  // namespace gpblox
