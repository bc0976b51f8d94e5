#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gpblox/device.hpp"
#include "gpblox/frame.hpp"

namespace gpblox {

/// A view of the points to ask about. A 2-D map ignores their z.
class Points {
 public:
  Points(const Eigen::Vector3d* first, std::size_t count) : first_(first), count_(count) {}
  // NOLINTNEXTLINE(google-explicit-constructor)
  Points(const std::vector<Eigen::Vector3d>& points) : Points(points.data(), points.size()) {}
  // NOLINTNEXTLINE(google-explicit-constructor)
  Points(const Eigen::Vector3d& point) : Points(&point, 1) {}

  const Eigen::Vector3d* begin() const { return first_; }
  const Eigen::Vector3d* end() const { return first_ + count_; }
  std::size_t size() const { return count_; }

 private:
  const Eigen::Vector3d* first_;
  std::size_t count_;
};

/// Each of these makes a query several times slower.
struct QueryOptions {
  bool variance = true;
  /// Costs nothing in a map without classes.
  bool label = true;
};

/// The map at one point. Its floats are NaN farther than a voxel from any trained pseudo-point,
/// and where they were not asked for.
struct Answer {
  /// To the nearest surface; positive in free space.
  float distance_m;
  float variance_m2;
  Eigen::Vector3f gradient;
  /// Of that surface's most likely class.
  float label_probability;
  Label label;

  bool known() const { return !std::isnan(distance_m); }
};

struct ClassProbability {
  Label label;
  float probability;
};

enum class Occupancy : std::uint8_t {
  kUnknown,
  kFree,      ///< Seen to be free, and not since hidden behind something new.
  kOccupied,  ///< On an obstacle, or within a voxel behind one.
};

struct ClearanceOptions {
  /// Makes the distance negative at any depth behind a surface, with a gradient that points out.
  bool is_signed = false;
};

/// The Euclidean distance field at one point.
struct Clearance {
  /// To the nearest obstacle, however far; negative just behind one. Infinite if there is none.
  /// Unknown space is not an obstacle, so look at `occupancy` too.
  float distance_m;
  /// Of that obstacle's place.
  float variance_m2;
  /// Of unit length, towards more clearance.
  Eigen::Vector3f gradient;
  Occupancy occupancy;
};

}  // namespace gpblox
