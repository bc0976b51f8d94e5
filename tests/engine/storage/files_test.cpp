#include <sys/resource.h>

#include <csignal>
#include <cstring>

#include "gpblox/team.hpp"
#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

TEST(MapFile, KeepsStatisticsSettingsAndAnswers) {
  const TempFolder folder;
  Config config = Config::paper();
  config.voxel_size_m = 0.1 / 3;
  const Mapper saved = map_of(ball_frames(), config);
  saved.save(folder / "ball.gpb");
  const Mapper loaded = Mapper::load(folder / "ball.gpb");
  EXPECT_EQ(loaded.digest(), saved.digest());
  EXPECT_EQ(loaded.config().voxel_size_m, config.voxel_size_m);
  EXPECT_EQ(loaded.config().saved_settings(), config.saved_settings());
  const std::vector<Eigen::Vector3d> point{{0.41, 0.01, 0}};
  EXPECT_EQ(loaded.query(point)[0].distance_m, saved.query(point)[0].distance_m);
}

TEST(MapFile, OpensVersionOne) {
  const Mapper mapper = Mapper::load(GPBLOX_TEST_DATA "/ball-v1.gpb");
  EXPECT_EQ(mapper.digest() + "\n", read_file(GPBLOX_TEST_DATA "/ball-v1.digest"));
  const Mesh mesh = mapper.mesh();
  ASSERT_GT(mesh.vertices.size(), 500U);
  for (const Vertex& vertex : mesh.vertices) {
    ASSERT_NEAR(vertex.position_m.norm(), kBallRadiusM, 0.02);
    ASSERT_EQ(vertex.color.red, kBallColor.red);
  }
}

void expect_ball_is_an_obstacle(const Mapper& mapper, double tolerance_m) {
  for (int axis = 0; axis < 3; ++axis) {
    const Clearance at = mapper.clearance(Eigen::Vector3d(0.7 * Eigen::Vector3d::Unit(axis)))[0];
    EXPECT_NEAR(at.distance_m, 0.7 - kBallRadiusM, tolerance_m);
  }
  EXPECT_NE(mapper.occupancy(Eigen::Vector3d(0, 0, 0))[0], Occupancy::kFree);
  EXPECT_EQ(mapper.occupancy(Eigen::Vector3d(0.5, 0, 0))[0], Occupancy::kFree);
}

TEST(MapFile, TheSurfaceOfVersionOneServesAsObstaclesAndIsSavedWithThem) {
  const TempFolder folder;
  const Mapper old = Mapper::load(GPBLOX_TEST_DATA "/ball-v1.gpb");
  old.save(folder / "again.gpb");
  const Mapper again = Mapper::load(folder / "again.gpb");
  EXPECT_EQ(again.digest(), old.digest());
  expect_ball_is_an_obstacle(old, 0.03);
  expect_ball_is_an_obstacle(again, 0.03);
}

TEST(MapFile, OpensVersionTwo) {
  const Mapper mapper = Mapper::load(GPBLOX_TEST_DATA "/team-v2.gpb");
  EXPECT_EQ(mapper.digest() + "\n", read_file(GPBLOX_TEST_DATA "/team.digest"));
  EXPECT_TRUE(mapper.info().up);
  expect_ball_is_an_obstacle(mapper, 0.04);
}

TEST(MapFile, ATeamsRunsAreMergedOnlyOnce) {
  const TempFolder folder;
  const Mapper team = Mapper::load(GPBLOX_TEST_DATA "/team-v2.gpb");
  Mapper sum(team.config());
  sum.merge(team);
  sum.save(folder / "sum.gpb");
  Mapper loaded = Mapper::load(folder / "sum.gpb");
  for (Mapper* mapper : {&sum, &loaded}) {
    EXPECT_THAT(message_of<InputError>([&] { mapper->merge(team); }), HasSubstr("count twice"));
    EXPECT_EQ(mapper->digest(), team.digest());
  }
}

TEST(StateFile, OpensEveryVersion) {
  for (const char* path : {GPBLOX_TEST_DATA "/team-v1.state", GPBLOX_TEST_DATA "/team-v2.state"}) {
    Mapper mapper(config_with_voxel(0.1));
    Robot robot(mapper, {0, 1, kMaxMessageBytes, 1, {}});
    robot.load_state(path);
    EXPECT_EQ(mapper.digest() + "\n", read_file(GPBLOX_TEST_DATA "/team.digest"));
    EXPECT_THAT(robot.status().frames,
                testing::ElementsAre(std::pair(0U, 7UL), std::pair(1U, 7UL)));
    expect_ball_is_an_obstacle(mapper, 0.04);
  }
}

TEST(MapFile, DamageIsRefusedWithTheNameAndCause) {
  const TempFolder folder;
  std::string bytes = read_file(GPBLOX_TEST_DATA "/ball-v1.gpb");
  const auto why = [&](std::string_view contents) {
    return message_of<FileError>([&] { Mapper::load(folder.write("bad.gpb", contents)); });
  };
  EXPECT_THAT(why(bytes.substr(0, 100)), AllOf(HasSubstr("bad.gpb"), HasSubstr("cut short")));
  EXPECT_THAT(why(bytes.substr(0, bytes.rfind("GPBR"))), HasSubstr("cut short"));
  bytes[bytes.size() / 2] ^= 1;
  EXPECT_THAT(why(bytes), HasSubstr("checksum"));
  EXPECT_THAT(why("x,y,z\n"), HasSubstr("not a gpblox map"));
  EXPECT_THAT(why(""), HasSubstr("empty"));
  EXPECT_THROW(Mapper::load(folder / "missing.gpb"), FileError);
}

TEST(File, AFailedWriteLeavesTheOldFileAndNothingElse) {
  const TempFolder folder;
  const auto path = folder.write("kept", "old");
  rlimit before{};
  ::getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  ::setrlimit(RLIMIT_FSIZE, &small);
  EXPECT_THROW(write_file(path, std::string(5000, 'x')), FileError);
  ::setrlimit(RLIMIT_FSIZE, &before);
  std::signal(SIGXFSZ, handler);
  EXPECT_EQ(read_file(path), "old");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 1);
}

TEST(File, WritesThroughLinksAndRefusesFolders) {
  const TempFolder folder;
  std::filesystem::create_symlink(folder.write("real", "old"), folder / "link");
  write_file(folder / "link", "new");
  EXPECT_EQ(read_file(folder / "real"), "new");
  EXPECT_THROW(require_writable(folder.path()), FileError);
  EXPECT_THAT(message_of<FileError>([&] { require_writable(folder / "no/such"); }),
              HasSubstr("create its folder"));
}

TEST(Ply, HasTheDocumentedLayoutAndDoublesWhenFarOut) {
  const TempFolder folder;
  Mesh mesh{std::vector<Vertex>(3, {{1, 2, 3}, {0, 0, 1}, 0.5F, {7, 8, 9}, 4}), {{0, 1, 2}}, {}};
  const auto body = [&](const char* type) {
    save_ply(mesh, folder / "mesh.ply");
    const std::string bytes = read_file(folder / "mesh.ply");
    EXPECT_THAT(bytes, HasSubstr(std::string("element vertex 3\nproperty ") + type + " x\n"));
    return bytes.substr(bytes.find("end_header\n") + 11);
  };
  EXPECT_EQ(body("float").size(), 3 * 35 + 13U);
  EXPECT_EQ(body("float").substr(24, 11), std::string("\7\10\11\0\0\0\x3F\4\0\0\0", 11));
  mesh.vertices[0].position_m.x() = 100'000.0001;
  double x = 0;
  std::memcpy(&x, body("double").data(), sizeof x);
  EXPECT_EQ(x, 100'000.0001);
}

}  // namespace
}  // namespace gpblox::test
