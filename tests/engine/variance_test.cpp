// The variance, with poses that are off.
#include "apps/analysis/honesty.hpp"
#include "apps/sim/demo_room.hpp"
#include "apps/sim/pose_noise.hpp"
#include "tests/support/files.hpp"
#include "tests/support/random.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

/// A walk through the demo room, and probes just before what it sees.
struct ShakyWalk {
  std::vector<apps::Frame> frames;
  std::vector<Eigen::Vector3d> probes;

  explicit ShakyWalk(apps::PoseNoise spoil) {
    const apps::Scene room = apps::demo_room();
    const auto recording = apps::demo_recording(48, kSmallCamera);
    Random random(1);
    for (std::size_t i = 0; i < recording->size(); ++i) {
      apps::Frame& frame = frames.emplace_back(recording->load(i));
      for (const Eigen::Vector3d& hit : frame.hits(211)) {
        const Eigen::Vector3d probe = hit + random.vector(-0.03, 0.03);
        if (room.distance(probe) > 0) probes.push_back(probe);
      }
      frame.world_from_sensor = spoil(frame.world_from_sensor);
    }
  }

  std::vector<apps::Claim> claims(const Mapper& mapper) const {
    const apps::Scene room = apps::demo_room();
    std::vector<apps::Claim> all;
    auto probe = probes.begin();
    for (const Answer& answer : mapper.query(probes)) {
      const double error_m = answer.distance_m - room.distance(*probe++);
      if (answer.known()) all.push_back({error_m, answer.variance_m2});
    }
    return all;
  }
};

apps::PoseNoise odometry() { return {{0.003, 0.2}, {0.0015, 0.08}, 2}; }

double median_of(const std::vector<apps::Claim>& claims, double apps::Claim::*field) {
  std::vector<double> sizes;
  sizes.reserve(claims.size());
  for (const apps::Claim& claim : claims) sizes.push_back(std::abs(claim.*field));
  std::sort(sizes.begin(), sizes.end());
  return sizes[sizes.size() / 2];
}

TEST(PoorPoses, AreCoveredWithoutBeingTold) {
  const ShakyWalk walk(odometry());
  const apps::Honesty honesty = apps::honesty_of(walk.claims(map_of(walk.frames)));
  EXPECT_THAT(honesty.within_2_sigma, testing::AllOf(testing::Gt(0.9), testing::Lt(0.995)));
  EXPECT_GT(honesty.nats_gained, 0);
}

TEST(PoorPoses, WidenTheChanceOfACollision) {
  // A centimetre clear of the floor.
  const std::vector<Eigen::Vector3d> centre{{1.2, -0.9, 0.21}};
  const Mapper exact = map_of(ShakyWalk({{0, 0}, {0, 0}, 1}).frames);
  const Mapper shaky = map_of(ShakyWalk({{0.003, 0.2}, {0, 0}, 1}).frames);
  const auto chance = [&](const Mapper& mapper) {
    return mapper.collision_probability(centre, {mapper.clearance(centre)[0].distance_m - 0.01})[0];
  };
  EXPECT_LT(chance(exact), 0.01);
  EXPECT_GT(chance(shaky), 0.1);
}

TEST(PoorPoses, GiveOneVarianceWhateverTheHistory) {
  const ShakyWalk walk(odometry());
  const Mapper plain = map_of(walk.frames);
  Config tight;
  tight.execution.memory_mib = 4;
  Mapper paged(tight);
  Eigen::Isometry3d astray = walk.frames[0].world_from_sensor;
  const Batch wrong =
      paged.integrate(walk.frames[0].view(), astray.translate(Eigen::Vector3d(0, 0, 0.03)));
  const std::uint64_t early = paged.mesh_changes(0).revision;
  for (auto frame = walk.frames.rbegin(); frame != walk.frames.rend(); ++frame)
    frame->integrate_into(paged);
  paged.remove(wrong);
  const TempFolder folder;
  paged.save(folder / "map");
  const double expected = median_of(walk.claims(plain), &apps::Claim::variance);
  EXPECT_NEAR(median_of(walk.claims(paged), &apps::Claim::variance), expected, 1e-3 * expected);
  EXPECT_NEAR(median_of(walk.claims(Mapper::load(folder / "map")), &apps::Claim::variance),
              expected, 1e-3 * expected);
  EXPECT_GE(paged.mesh_changes(early).chunks.size(), plain.mesh_changes(0).chunks.size());
}

TEST(PoseCovariances, KeepBadFramesFromBlurringTheMap) {
  ShakyWalk walk({{0, 0}, {0, 0}, 1});
  apps::PoseNoise spoil({0.03, 0}, {0, 0}, 3);
  for (std::size_t i = 0; i < walk.frames.size(); i += 2)
    walk.frames[i].world_from_sensor = spoil(walk.frames[i].world_from_sensor);
  const double untold = median_of(walk.claims(map_of(walk.frames)), &apps::Claim::error);
  for (std::size_t i = 0; i < walk.frames.size(); i += 2) {
    walk.frames[i].sensor.pose_covariance =
        Eigen::Matrix<double, 6, 1>(9e-4, 9e-4, 9e-4, 0, 0, 0).asDiagonal();
  }
  EXPECT_LT(median_of(walk.claims(map_of(walk.frames)), &apps::Claim::error), untold / 3);
}

TEST(PoseCovariances, AHopelessFrameChangesLittleAndComesOutAgain) {
  const ShakyWalk walk({{0, 0}, {0, 0}, 1});
  Mapper mapper = map_of(walk.frames);
  const std::string digest = mapper.digest();
  const double before = median_of(walk.claims(mapper), &apps::Claim::variance);
  std::vector<Batch> batches;
  for (std::size_t i = 0; i < walk.frames.size(); i += 2) {
    apps::Frame lost = walk.frames[i];
    lost.sensor.pose_covariance = 1e6 * PoseCovariance::Identity();
    lost.world_from_sensor.pretranslate(Eigen::Vector3d(50.0 * static_cast<double>(i + 1), 0, 0));
    batches.push_back(lost.integrate_into(mapper));
  }
  EXPECT_LT(median_of(walk.claims(mapper), &apps::Claim::variance), 2 * before);
  for (const Batch& batch : batches) mapper.remove(batch);
  EXPECT_EQ(mapper.digest(), digest);
}

TEST(PoseCovariances, WidenTheVarianceOfOneFrameByAboutTheirOwn) {
  const std::vector<std::uint16_t> wall(std::size_t{160} * 120, 2000);
  DepthFrame frame;
  frame.depth = ImageView<std::uint16_t>{wall.data(), 160, 120};
  frame.camera = {131, 131, 79.5, 59.5};
  const auto deviation_m = [&](double metres, double radians) {
    Eigen::Matrix<double, 6, 1> deviations(metres, metres, metres, radians, radians, radians);
    frame.pose_covariance = deviations.cwiseAbs2().asDiagonal();
    Mapper mapper;
    mapper.integrate(frame, Eigen::Isometry3d::Identity());
    return std::sqrt(mapper.query(Eigen::Vector3d(0, 0, 2))[0].variance_m2);
  };
  EXPECT_LT(deviation_m(0, 0), 0.003);
  for (const double metres : {0.01, 0.03, 0.1}) {
    EXPECT_THAT(deviation_m(metres, 0) / metres, testing::AllOf(testing::Gt(0.9), testing::Lt(3)));
    // A turn moves a point at two metres along two of three axes.
    EXPECT_NEAR(deviation_m(0, metres / 2 * std::sqrt(1.5)) / deviation_m(metres, 0), 1, 0.15);
  }
  frame.pose_covariance = -PoseCovariance::Identity();
  EXPECT_THAT(
      message_of<InputError>([&] { Mapper().sample(frame, Eigen::Isometry3d::Identity()); }),
      testing::HasSubstr("pose_covariance"));
}

}  // namespace
}  // namespace gpblox::test
