#pragma once

#include <array>

#include "apps/sim/scene.hpp"

namespace gpblox::apps {

/// One of the kinds of sensor that robots carry, with its usual noise.
class Rig {
 public:
  enum class Kind { kDepth, kLidar16, kLidar64, kLaser };
  static constexpr std::array kKinds{Kind::kDepth, Kind::kLidar16, Kind::kLidar64, Kind::kLaser};

  explicit Rig(Kind kind);

  const char* name() const;
  bool is_camera() const { return kind_ == Kind::kDepth; }
  bool is_planar() const { return kind_ == Kind::kLaser; }
  double period_s() const { return is_camera() ? 1.0 / 30 : 0.1; }
  /// The default settings, in as many dimensions as the sensor has.
  Config config() const;

  /// A camera looks at the target. A lidar stays level, and turns its x towards it.
  Eigen::Isometry3d pose(const Eigen::Vector3d& eye, const Eigen::Vector3d& target) const;
  /// Without colour or labels.
  Frame capture(const Scene& scene, const Eigen::Isometry3d& pose, std::uint32_t seed) const;
  /// Whether a point in the sensor's frame lies in the field of view.
  bool covers(const Eigen::Vector3d& point) const;

 private:
  Kind kind_;
  SimulatedCamera camera_{320, 240, 262.5, 1};
  SimulatedLidar lidar_;
};

/// The floor, ceiling and walls of a room whose floor is centred on `middle`.
std::vector<Solid> empty_room(const Eigen::Vector3d& middle, const Eigen::Vector3d& size_m,
                              double yaw = 0);

/// A cylinder 40 cm wide and 1.75 m high.
Solid person_at(const Eigen::Vector3d& feet);

}  // namespace gpblox::apps
