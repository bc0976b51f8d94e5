// A room with a sensor in it, for tests that must hold for every kind of sensor.
#pragma once

#include <gtest/gtest.h>

#include "apps/sim/rig.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {

class WithEachRig : public testing::TestWithParam<apps::Rig::Kind> {
 protected:
  using Solids = std::vector<apps::Solid>;

  static inline const Eigen::Vector3d kEye{-1.5, 0, 1};
  static inline const Eigen::Vector3d kAhead{0.712, 0.017, 1};
  static inline const apps::Solid kPerson = apps::person_at({0.712, 0.017, 0});

  /// The room with these things in it, from a sensor that shakes by a centimetre.
  apps::Frame look(const Solids& things, const Eigen::Vector3d& target = kAhead,
                   const Eigen::Vector3d& eye = kEye) {
    Solids solids = apps::empty_room({0.002, -0.006, 0.007}, {6.03, 6.03, 2.6});
    solids.insert(solids.end(), things.begin(), things.end());
    return rig_.capture(apps::Scene(solids), rig_.pose(eye + random_.vector(-0.01, 0.01), target),
                        static_cast<std::uint32_t>(random_.bits()));
  }

  /// Adds as much as so many frames would.
  void watch(Mapper& mapper, const Solids& things, int frames) {
    for (int i = 0; i < 3; ++i) mapper.add(look(things).sample_with(mapper).scaled(frames / 3.0));
  }

  Mapper new_mapper(SceneKind scene = SceneKind::kStatic) const {
    Config config = rig_.config();
    config.scene = scene;
    return Mapper(config);
  }

  /// Points on the side of the person that faces the sensor, or so far off it.
  static std::vector<Eigen::Vector3d> before_person(double offset_m) {
    std::vector<Eigen::Vector3d> points;
    for (int i = 0; i < 35; ++i) {
      const auto [row, column] = std::div(i, 7);
      const Eigen::AngleAxisd turn(0.2 * (column - 3), Eigen::Vector3d::UnitZ());
      points.emplace_back(kAhead + turn * Eigen::Vector3d(-0.2 - offset_m, 0, 0.1 * (row - 2)));
    }
    return points;
  }

  /// The share of spheres that reach 10 cm into the person, and collide.
  static double share_colliding(const Mapper& mapper) {
    const std::vector<float> chances = mapper.collision_probability(before_person(0.1), {0.2});
    const auto collides = [](float chance) { return chance > 0.5F; };
    return static_cast<double>(std::count_if(chances.begin(), chances.end(), collides)) /
           static_cast<double>(chances.size());
  }

  const apps::Rig rig_{GetParam()};
  Random random_{1};
};

inline std::string rig_name(const testing::TestParamInfo<apps::Rig::Kind>& info) {
  return apps::Rig(info.param).name();
}

}  // namespace gpblox::test
