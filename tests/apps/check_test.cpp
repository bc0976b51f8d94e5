// Recordings are spoiled in each of the usual ways, alone and in pairs.
#include <random>

#include "apps/frontend/preflight.hpp"
#include "apps/sim/rig.hpp"
#include "tests/support/program.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

/// Frames as a reader would give them, before any convention.
class Written final : public apps::Recording {
 public:
  Written(std::vector<apps::Frame> frames, const apps::Convention& convention)
      : Recording({convention, "x y z qx qy qz qw"}), frames_(std::move(frames)) {}

  std::size_t size() const override { return frames_.size(); }
  std::string name(std::size_t index) const override { return std::to_string(index); }

 private:
  apps::Frame read(std::size_t index) const override { return frames_[index]; }

  std::vector<apps::Frame> frames_;
};

struct Fault {
  const char* option;
  void (*spoil)(apps::Frame&);
};

template <int kX, int kY, int kZ, int kW>
void turn_axes(apps::Frame& frame) {
  frame.world_from_sensor.rotate(Eigen::Quaterniond(kW, kX, kY, kZ).normalized().inverse());
}

void measure_along_rays(apps::Frame& frame) {
  const Camera& k = frame.sensor.camera;
  for (int v = 0; v < frame.height(); ++v) {
    for (int u = 0; u < frame.width(); ++u) {
      const double length = Eigen::Vector3d((u - k.cx) / k.fx, (v - k.cy) / k.fy, 1).norm();
      frame.depth.at(u, v) = static_cast<std::uint16_t>(frame.depth.at(u, v) * length);
    }
  }
}

void flip_rows(apps::Frame& frame) {
  for (int v = 0; v < frame.height() / 2; ++v) {
    for (int u = 0; u < frame.width(); ++u)
      std::swap(frame.depth.at(u, v), frame.depth.at(u, frame.height() - 1 - v));
  }
}

void put_in_world(apps::Frame& frame) {
  for (Eigen::Vector3f& point : frame.points) {
    if (!point.isZero()) point = frame.world_from_sensor.cast<float>() * point;
  }
}

void write_w_first(apps::Frame& frame) {
  const Eigen::Quaterniond q(frame.world_from_sensor.linear());
  frame.world_from_sensor.linear() =
      Eigen::Quaterniond(q.z(), q.w(), q.x(), q.y()).toRotationMatrix();
}

/// In the order in which a writer would commit them.
std::vector<Fault> faults_of(bool lidar) {
  std::vector<Fault> all{{"--points-in world", put_in_world},
                         {"--body-from-sensor", turn_axes<1, 0, 0, 0>},
                         {"--body-from-sensor", turn_axes<0, 0, 1, 1>}};
  if (!lidar) {
    all = {{"--depth-along-ray", measure_along_rays},
           {"rows flipped", flip_rows},
           {"--depth-scale 5000",
            [](apps::Frame& frame) {
              for (std::uint16_t& depth : frame.depth.pixels)
                depth = static_cast<std::uint16_t>(5 * depth);
            }},
           {"--camera-axes opengl", turn_axes<1, 0, 0, 0>},
           {"--camera-axes x-forward", turn_axes<-1, 1, -1, 1>},
           {"--camera-axes ned", turn_axes<1, 1, 1, 1>}};
  }
  all.insert(
      all.end(),
      {{"--pose-scale 1000",
        [](apps::Frame& frame) { frame.world_from_sensor.translation() *= 1000; }},
       {"--invert-poses",
        [](apps::Frame& frame) { frame.world_from_sensor = frame.world_from_sensor.inverse(); }},
       {"qw qx qy qz", write_w_first}});
  return all;
}

/// A stroll through the demo room, with poses that drift.
std::vector<apps::Frame> stroll(apps::Rig::Kind kind, std::uint32_t seed) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  const auto noise = [&] {
    return Eigen::Vector3d{normal(random), normal(random), normal(random)};
  };
  const apps::Rig rig(kind);
  const apps::Scene scene = apps::demo_room();
  const double start = 6 * normal(random);
  Eigen::Isometry3d drift = Eigen::Isometry3d::Identity();
  std::vector<apps::Frame> frames;
  for (int i = 0; i < 6; ++i) {
    const Eigen::Vector3d eye = Eigen::Vector3d(
        0.25 * i - 0.6, 0.5 * std::sin(i), rig.is_planar() ? 1.2 : 1.3 + 0.1 * std::cos(2 * i));
    const Eigen::Vector3d ahead(std::cos(start + 0.3 * i), std::sin(start + 0.3 * i), -0.3);
    Eigen::Isometry3d pose = rig.pose(eye, eye + ahead);
    if (!rig.is_planar()) pose.rotate(Eigen::AngleAxisd(0.1, noise().normalized()));
    frames.push_back(rig.is_camera() ? kSmallCamera.capture(scene, pose, seed)
                                     : rig.capture(scene, pose, seed));
    drift = drift * Eigen::Translation3d(0.004 * noise()) *
            Eigen::AngleAxisd(0.004, noise().normalized());
    frames.back().world_from_sensor = pose * drift;
  }
  return frames;
}

/// Errors and warnings alike.
std::string verdict_on(const std::vector<apps::Frame>& frames,
                       const apps::Convention& convention = {}) {
  testing::internal::CaptureStderr();
  const std::string error = message_of<InputError>([&] {
    apps::check_recording("in", Written(frames, convention), {0, 1, 2, 3, 4, 5});
  });
  return testing::internal::GetCapturedStderr() + (error == "nothing thrown" ? "" : error);
}

std::vector<apps::Frame> spoiled(std::vector<apps::Frame> frames, const Fault& fault) {
  for (apps::Frame& frame : frames) fault.spoil(frame);
  return frames;
}

class Spoiled : public testing::TestWithParam<apps::Rig::Kind> {
 protected:
  const std::vector<Fault> faults = faults_of(GetParam() != apps::Rig::Kind::kDepth);
};

TEST_P(Spoiled, OneFaultIsNamed) {
  for (std::uint32_t seed = 1; seed <= 3; ++seed) {
    const std::vector<apps::Frame> frames = stroll(GetParam(), seed);
    EXPECT_EQ(verdict_on(frames), "");
    for (const Fault& fault : faults)
      EXPECT_THAT(verdict_on(spoiled(frames, fault)), HasSubstr(fault.option)) << seed;
    apps::Convention doubled;
    doubled.body_from_sensor =
        Eigen::Translation3d(0.3, 0, 0.2) * Eigen::AngleAxisd(0.7, Eigen::Vector3d::UnitY());
    EXPECT_THAT(verdict_on(frames, doubled), HasSubstr("without --body-from-sensor"));
  }
}

TEST_P(Spoiled, NoPairOfFaultsPassesInSilence) {
  const std::vector<apps::Frame> frames = stroll(GetParam(), 4);
  for (auto first = faults.begin(); first != faults.end(); ++first) {
    for (auto second = first + 1; second != faults.end(); ++second)
      EXPECT_NE(verdict_on(spoiled(spoiled(frames, *first), *second)), "")
          << first->option << second->option;
  }
}

TEST_P(Spoiled, PosesOfOtherFramesAreRefusedThoughNoRemedyIsKnown) {
  std::vector<apps::Frame> frames = stroll(GetParam(), 5);
  std::swap(frames[0].world_from_sensor, frames[3].world_from_sensor);
  std::swap(frames[2].world_from_sensor, frames[4].world_from_sensor);
  EXPECT_THAT(verdict_on(frames), HasSubstr("none of the usual causes"));
}

INSTANTIATE_TEST_SUITE_P(Sensors, Spoiled,
                         testing::Values(apps::Rig::Kind::kDepth, apps::Rig::Kind::kLidar16),
                         [](const auto& one) { return apps::Rig(one.param).name(); });

TEST(Preflight, TakesALaserToo) {
  const std::vector<apps::Frame> frames = stroll(apps::Rig::Kind::kLaser, 6);
  EXPECT_EQ(verdict_on(frames), "");
  const std::vector<Fault> faults = faults_of(true);
  for (const Fault& fault : {faults[3], faults[4]})
    EXPECT_THAT(verdict_on(spoiled(frames, fault)), HasSubstr(fault.option));
}

TEST_F(Program, PosesThatGoWrongLaterEndInAMessageAndAFailure) {
  const auto recording = apps::demo_recording(200, kSmallCamera);
  std::vector<apps::Frame> frames;
  for (std::size_t i = 0; i < 50; ++i) frames.push_back(recording->load(i));
  record(frames, "good");
  const Outcome good = run("map good --voxel 0.2 --out m.gpb --json");
  EXPECT_EQ(good.err, "");
  EXPECT_GT(good.json()["agreement"], 0.95);
  for (std::size_t i = 16; i < frames.size(); ++i)
    frames[i].world_from_sensor.translation().array() += 0.4 * static_cast<double>(i % 3);
  record(frames, "bad");
  const Outcome bad = run("map bad --voxel 0.2 --out m.gpb --json");
  EXPECT_EQ(bad.status, 1);
  EXPECT_THAT(bad.err, testing::AllOf(HasSubstr("around here"), HasSubstr("saved but wrong")));
  EXPECT_EQ(run("map bad --voxel 0.2 --out m.gpb --no-check").status, 0);
}

TEST_F(Program, PosesThatFreezeOrJumpAreTold) {
  const auto recording = apps::demo_recording(400, kSmallCamera);
  std::vector<apps::Frame> frozen;
  for (std::size_t i = 0; i < 30; ++i) frozen.push_back(recording->load(i));
  std::vector<apps::Frame> jumping = frozen;
  for (std::size_t i = 18; i < frozen.size(); ++i) {
    frozen[i].world_from_sensor = frozen[17].world_from_sensor;
    jumping[i].world_from_sensor.pretranslate(Eigen::Vector3d(0.7, 0.7, 0));
  }
  record(frozen, "frozen");
  record(jumping, "jumping");
  EXPECT_THAT(run("map frozen --voxel 0.2 --out m.gpb").err, HasSubstr("stands still"));
  EXPECT_THAT(run("map jumping --voxel 0.2 --out m.gpb").err,
              HasSubstr("frame-18.depth.png: its pose jumps"));
  for (std::size_t i = 18; i < jumping.size(); ++i)
    jumping[i].world_from_sensor.pretranslate(Eigen::Vector3d(0, 0, 30));
  record(jumping, "apart");
  EXPECT_THAT(run("map apart --voxel 0.2 --out m.gpb").err, HasSubstr("its pose jumps"));
}

}  // namespace
}  // namespace gpblox::test
