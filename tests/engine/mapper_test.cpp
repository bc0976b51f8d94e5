#include <tbb/global_control.h>
#include <tbb/task_arena.h>

#include "tests/support/files.hpp"
#include "tests/support/random.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;
using testing::HasSubstr;

TEST(Mapper, AnswersAVeryLongQueryInOrder) {
  const Mapper mapper = map_of(ball_frames());
  const std::vector<Eigen::Vector3d> few{{0.41, 0, 0}, {9, 9, 9}, {0, -0.38, 0.02}};
  const std::vector<Answer> expected = mapper.query(few, {false, false});
  std::vector<Eigen::Vector3d> many(300'000, few[1]);
  many.front() = few[0];
  many.back() = few[2];
  const std::vector<Answer> answers = mapper.query(many, {false, false});
  EXPECT_EQ(answers.front().distance_m, expected[0].distance_m);
  EXPECT_EQ(answers.back().distance_m, expected[2].distance_m);
  EXPECT_EQ(std::count_if(answers.begin(), answers.end(), std::mem_fn(&Answer::known)), 2);
}

TEST(Mapper, AnswersWithTheDistanceAndDirectionOfABall) {
  const Mapper mapper = map_of(ball_frames());
  Random random(1);
  for (int i = 0; i < 200; ++i) {
    const Vector3d outward = random.direction();
    const double distance = random.real(-0.02, 0.04);
    const Answer answer = mapper.query(Vector3d(outward * (kBallRadiusM + distance)))[0];
    EXPECT_NEAR(answer.distance_m, distance, 0.005);
    EXPECT_GT(answer.gradient.cast<double>().normalized().dot(outward), 0.97);
    // The slope flattens where the training points end.
    EXPECT_TRUE(distance > 0.02 || std::abs(answer.gradient.norm() - 1) < 0.15);
    EXPECT_GT(answer.variance_m2, 0);
    EXPECT_LT(answer.variance_m2, 0.025 * 0.025);
  }
}

TEST(Mapper, AWallSeenHeadOnIsRightWhereverItLiesOnTheGrid) {
  for (int millimetres = 2000; millimetres < 2200; millimetres += 10) {
    apps::Frame frame;
    frame.sensor.camera = {131, 131, 39.5, 29.5};
    frame.depth = apps::Image<std::uint16_t>(80, 60, static_cast<std::uint16_t>(millimetres));
    EXPECT_NEAR(map_of({frame}).query(Vector3d(0, 0, millimetres / 1000.0 - 0.02))[0].distance_m,
                0.02, 0.002)
        << millimetres;
  }
}

TEST(Mapper, SaysUnknownAwayFromData) {
  const std::vector<Vector3d> points{{0, 0, 0}, {0.7, 0, 0}, {1e12, 0, 0}, {NAN, 0, 0}};
  for (const Mapper& mapper : {Mapper(), map_of(ball_frames())}) {
    for (const Answer& answer : mapper.query(points)) {
      EXPECT_FALSE(answer.known());
      EXPECT_TRUE(std::isnan(answer.variance_m2) && answer.gradient.hasNaN());
    }
  }
}

TEST(Mapper, DigestIsTheSameForAnyThreadCountOrderAndSplit) {
  std::vector<apps::Frame> frames = room_frames(8);
  const std::string digest = map_of(frames).digest();
  Random random(2);
  for (const int threads : {1, 2, 5}) {
    // More threads than this machine may have cores.
    const tbb::global_control limit(tbb::global_control::max_allowed_parallelism, 5);
    Config config;
    config.execution.threads = threads;
    random.shuffle(frames);
    tbb::task_arena(5).execute([&] { EXPECT_EQ(map_of(frames, config).digest(), digest); });
  }
  Mapper half = map_of({frames.begin(), frames.begin() + 4});
  EXPECT_NE(half.digest(), digest);
  half.merge(map_of({frames.begin() + 4, frames.end()}));
  EXPECT_EQ(half.digest(), digest);
}

TEST(Mapper, MeshDoesNotDependOnHistory) {
  std::vector<apps::Frame> frames = room_frames(6);
  const Mesh expected = map_of(frames, config_with_voxel(0.1)).mesh();
  std::reverse(frames.begin(), frames.end());
  for (const LeafUpdate update : {LeafUpdate::kAuto, LeafUpdate::kIncremental}) {
    Config config = config_with_voxel(0.1);
    config.execution.leaf_update = update;
    Mapper mapper(config);
    for (const apps::Frame& frame : frames) {
      mapper.integrate(frame.view(), frame.world_from_sensor);
      mapper.update();
    }
    const Mesh mesh = mapper.mesh();
    EXPECT_TRUE(mesh.triangles == expected.triangles);
    EXPECT_TRUE(positions_of(mesh) == positions_of(expected));
  }
}

TEST(Mapper, KeepsItsPrecisionAHundredKilometresOut) {
  std::vector<apps::Frame> frames = ball_frames();
  const Mapper near = map_of(frames);
  const Vector3d shift(100'000, -100'000, 800);  // Whole roots, so that the trees are alike.
  for (apps::Frame& frame : frames) frame.world_from_sensor.pretranslate(shift);
  const Mapper far = map_of(frames);
  std::vector<Vector3d> points = positions_of(far.mesh());
  ASSERT_GT(points.size(), 1000U);
  for (Vector3d& point : points)
    point.array() += 1e-4;  // Off the seams, where a tie picks the leaf.
  const std::vector<Answer> answers = far.query(points);
  for (std::size_t i = 0; i < points.size(); i += 7) {
    EXPECT_NEAR((points[i] - shift).norm(), kBallRadiusM, 0.005);
    EXPECT_NEAR(answers[i].distance_m, near.query(Vector3d(points[i] - shift))[0].distance_m, 1e-5);
  }
}

TEST(Mapper, ReadsPaddedRowsAndFloatDepthAlike) {
  apps::Frame frame = room_frames(3)[1];
  frame.depth.at(7, 7) = 65535;
  const std::string digest = map_of({frame}).digest();
  apps::Image<float> padded(frame.depth.width + 3, frame.depth.height, 1);
  for (int v = 0; v < frame.depth.height; ++v) {
    for (int u = 0; u < frame.depth.width; ++u) {
      const float depth = frame.depth.at(u, v);
      padded.at(u, v) = depth == 0 ? NAN : depth == 65535 ? HUGE_VALF : depth;
    }
  }
  DepthFrame view = frame.view();
  view.units_per_metre = 1000;
  view.depth = ImageView<float>{padded.pixels.data(), frame.depth.width, frame.depth.height,
                                sizeof(float) * static_cast<std::size_t>(padded.width)};
  Mapper mapper;
  const ReturnCounts counts = mapper.integrate(view, frame.world_from_sensor).returns();
  EXPECT_EQ(mapper.digest(), digest);
  EXPECT_EQ(counts.no_return,
            1 + std::count(frame.depth.pixels.begin(), frame.depth.pixels.end(), 0));
}

TEST(Mapper, LaterFramesClearAGhost) {
  const auto pose = apps::look_at({0, -1.5, 1.2}, {0, 2, 1.0}, {0, 0, 1});
  const apps::Frame real = kSmallCamera.capture(apps::demo_room(), pose, 1);
  apps::Frame ghost = real;
  for (int i = 0; i < 400; ++i) ghost.depth.at(70 + i % 20, 50 + i / 20) = 1500;
  const std::vector<Vector3d> there{pose * Vector3d(0, 0, 1.5)};
  EXPECT_TRUE(map_of({ghost, real}).query(there)[0].known());
  std::vector<apps::Frame> frames(8, real);
  frames[0] = ghost;
  EXPECT_FALSE(map_of(frames).query(there)[0].known());
}

TEST(Mapper, RefusesBadFramesAndStaysUnchanged) {
  const apps::Frame good = room_frames(1)[0];
  Mapper mapper;
  const auto why = [&](const auto& spoil) {
    DepthFrame frame = good.view();
    Eigen::Isometry3d pose = good.world_from_sensor;
    spoil(frame, pose.matrix());
    return message_of<InputError>([&] { mapper.integrate(frame, pose); });
  };
  using Pose = Eigen::Matrix4d;
  EXPECT_THAT(why([](DepthFrame&, Pose& p) { p(1, 3) = NAN; }), HasSubstr("NaN"));
  EXPECT_THAT(why([](DepthFrame&, Pose& p) { p.col(0) *= 1.1; }), HasSubstr("not rigid"));
  EXPECT_THAT(why([](DepthFrame&, Pose& p) { p.col(0) *= -1; }), HasSubstr("mirrors"));
  EXPECT_THAT(why([](DepthFrame&, Pose& p) { p.transposeInPlace(); }), HasSubstr("transposed"));
  EXPECT_THAT(why([](DepthFrame&, Pose& p) { p(0, 3) = 1e9; }), HasSubstr("from the origin"));
  EXPECT_THAT(why([](DepthFrame& f, Pose&) { f.camera.fx = 0; }), HasSubstr("intrinsics"));
  EXPECT_THAT(why([](DepthFrame& f, Pose&) { f.depth = ImageView<float>(); }),
              HasSubstr("no data"));
  EXPECT_THAT(why([](DepthFrame& f, Pose&) { f.color.stride_bytes = 5; }), HasSubstr("stride"));
  EXPECT_THAT(why([](DepthFrame& f, Pose&) { f.units_per_metre = -1; }), HasSubstr("units_per"));
  EXPECT_THAT(why([](DepthFrame& f, Pose&) { f.max_range_m = NAN; }), HasSubstr("range"));
  EXPECT_EQ(mapper.digest(), Mapper().digest());
}

TEST(Mapper, RefusesDataMadeWithOtherSettings) {
  const apps::Frame frame = room_frames(1)[0];
  const Mapper coarse(config_with_voxel(0.1));
  Mapper mapper;
  EXPECT_THROW(mapper.add(coarse.sample(frame.view(), frame.world_from_sensor)), InputError);
  EXPECT_THAT(message_of<InputError>([&] { mapper.merge(coarse); }),
              HasSubstr("voxel_size_m is 0.1, not 0.05"));
}

TEST(Config, ChecksNamesAndRanges) {
  Config config;
  const auto why = [&](const char* name, const char* value) {
    return message_of<InputError>([&] { config.set(name, value); });
  };
  EXPECT_THAT(why("voxel", "1"), HasSubstr("did you mean 'voxel_size_m'"));
  EXPECT_THAT(why("leaf_overlop", "1"), HasSubstr("did you mean 'leaf_overlap'"));
  EXPECT_THAT(why("voxel_size_m", "nan"), HasSubstr("from 0.001 to 100"));
  EXPECT_THAT(why("voxel_size_m", "5cm"), HasSubstr("'5cm'"));
  EXPECT_THAT(why("kernel", "rbf"), HasSubstr("one of matern, compact_matern"));
  EXPECT_EQ(config.saved_settings(), Config().saved_settings());
  config.set("leaf_update", "incremental");
  EXPECT_EQ(config.execution.leaf_update, LeafUpdate::kIncremental);
  config.frame_size = 4;
  EXPECT_THROW(Mapper{config}, InputError);
  EXPECT_THROW(Mapper{config_with_voxel(0)}, InputError);
}

}  // namespace
}  // namespace gpblox::test
