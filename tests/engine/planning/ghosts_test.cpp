// What has left goes, even where no ray passes through its very place, and what is there stays.
#include "tests/support/rigs.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

const apps::Solid kGround{apps::Solid::Shape::kBox, {0, 0, -0.493}, {30, 30, 0.5}, {}};

/// A sensor that drives along x, and looks that way.
class Drive {
 public:
  explicit Drive(apps::Rig::Kind kind) : rig_(kind), mapper_(rig_.config()) {}

  apps::Frame capture(const std::vector<apps::Solid>& solids, double x) {
    const Vector3d eye(x, 0.013, 0.8);
    return rig_.capture(apps::Scene(solids), rig_.pose(eye, eye + Vector3d::UnitX()), ++seed_);
  }
  void add(const apps::Frame& frame) { frame.integrate_into(mapper_); }
  void look(const std::vector<apps::Solid>& solids, double x) { add(capture(solids, x)); }

  /// The least clearance in a box, at the heights of a robot.
  double clearance_in(const Eigen::Vector2d& low, const Eigen::Vector2d& high) const {
    const Eigen::AlignedBox3d box(Vector3d(low.x(), low.y(), 0.5),
                                  Vector3d(high.x(), high.y(), 1.1));
    float least = HUGE_VALF;
    for (const Clearance& at : mapper_.clearance_grid(box, 0.05).samples)
      least = std::min(least, std::abs(at.distance_m));
    return least;
  }
  const Mapper& mapper() const { return mapper_; }

 private:
  apps::Rig rig_;
  Mapper mapper_;
  std::uint32_t seed_ = 0;
};

TEST(Ghosts, AWalkerLeavesNoFenceBeforeADrivingLidar) {
  Drive drive(apps::Rig::Kind::kLidar16);
  const std::vector<apps::Solid> hall = apps::empty_room({3, 0, 0.007}, {9.03, 6.03, 2.6});
  for (int i = 0; i < 35; ++i) {
    std::vector<apps::Solid> solids = hall;
    if (i < 20) solids.push_back(apps::person_at({4.2, -1 + 0.1 * i, 0}));
    drive.look(solids, 0.05 * i);
  }
  EXPECT_GT(drive.clearance_in({3.8, -1.3}, {4.6, 1.3}), 0.1);
}

TEST(Ghosts, APersonGoesWithOnlySkyBehindAndLeavesNoFreeSpace) {
  Drive drive(apps::Rig::Kind::kLidar64);
  for (int i = 0; i < 6; ++i) drive.look({kGround, apps::person_at({3, 0, 0})}, 0);
  ASSERT_LT(drive.clearance_in({2.6, -0.3}, {3.2, 0.3}), 0.05);
  for (int i = 0; i < 15; ++i) drive.look({kGround}, 0);
  EXPECT_GT(drive.clearance_in({2.6, -0.3}, {3.2, 0.3}), 0.1);
  EXPECT_EQ(drive.mapper().occupancy(Vector3d(2.8, 0, 0.85))[0], Occupancy::kUnknown);
}

TEST(Ghosts, APoleAgainstTheSkyStaysWhenTheRaysNoLongerMeetIt) {
  Drive drive(apps::Rig::Kind::kLidar16);
  const apps::Solid pole{apps::Solid::Shape::kCylinder, {2, 0.013, 1}, {0.005, 0.005, 1}, {}};
  for (int i = 0; i < 3; ++i) drive.look({kGround, pole}, 0);
  // From farther off, it lies between two rays.
  for (int i = 0; i < 20; ++i) drive.look({kGround}, -6);
  EXPECT_LT(std::abs(drive.mapper().clearance(Vector3d(2, 0.013, 0.905))[0].distance_m), 0.03);
}

TEST(Ghosts, ARailStaysWhenALidarPitchesOffIt) {
  const apps::Rig rig(apps::Rig::Kind::kLidar16);
  const apps::Solid rail{apps::Solid::Shape::kBox, {2, 0, 0.835}, {0.008, 0.5, 0.008}, {}};
  std::vector<apps::Solid> hall = apps::empty_room({1, 0, 0.007}, {9.03, 6.03, 2.6});
  hall.push_back(rail);
  for (const std::vector<apps::Solid>& solids : {hall, {kGround, rail}}) {
    Mapper mapper(rig.config());
    for (std::uint32_t i = 0; i < 22; ++i) {
      const Eigen::Isometry3d pose =
          Eigen::Translation3d(0, 0, 0.8) * Eigen::AngleAxisd(i < 5 ? 0 : 0.007, Vector3d::UnitY());
      rig.capture(apps::Scene(solids), pose, i).integrate_into(mapper);
    }
    EXPECT_LT(std::abs(mapper.clearance(rail.centre_m)[0].distance_m), 0.03);
  }
}

TEST(Ghosts, AWallStaysWhenItPassesIntoACamerasBlindBorder) {
  Drive drive(apps::Rig::Kind::kDepth);
  const std::vector<apps::Solid> room = apps::empty_room({0.013, 0, 0.007}, {6, 9, 2.6});
  drive.look(room, 0);
  for (int i = 0; i < 20; ++i) {
    apps::Frame frame = drive.capture(room, 0.3);
    for (std::size_t pixel = 0; pixel < frame.depth.pixels.size(); ++pixel) {
      if (pixel % 320 < 60) frame.depth.pixels[pixel] = 0;
    }
    drive.add(frame);
  }
  EXPECT_LT(std::abs(drive.mapper().clearance(Vector3d(3.013, 1.4, 0.8))[0].distance_m), 0.05);
}

TEST(Ghosts, RainGoesAgainstTheSky) {
  Drive drive(apps::Rig::Kind::kLidar16);
  apps::Frame wet = drive.capture({kGround}, 0);
  wet.points.emplace_back(2, 0.3, 0.25);
  drive.add(wet);
  ASSERT_LT(drive.clearance_in({1.8, 0.1}, {2.2, 0.5}), 0.05);
  for (int i = 0; i < 2; ++i) drive.look({kGround}, 0);
  EXPECT_GT(drive.clearance_in({1.8, 0.1}, {2.2, 0.5}), 0.1);
}

}  // namespace
}  // namespace gpblox::test
