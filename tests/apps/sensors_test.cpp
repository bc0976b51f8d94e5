// Labels, lidar and laser logs, eval and tune, through the command.
#include "apps/io/class_file.hpp"
#include "tests/support/lidar.hpp"
#include "tests/support/program.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

template <class Values>
std::string bytes_of(const Values& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof values[0]};
}

TEST_F(Program, ReadsKittiWithItsCalibrationAndLabels) {
  const Eigen::Isometry3d camera_from_lidar =
      apps::look_at({0.3, 0, -0.1}, {9, 0, 0}, {0, 0, 1}).inverse();
  const auto row = [](const Eigen::Isometry3d& pose) {
    return text_of(pose.matrix().topRows(3).reshaped<Eigen::RowMajor>().transpose());
  };
  folder.write("k/sequences/00/calib.txt",
               "P0: " + row(Eigen::Isometry3d::Identity()) + "Tr: " + row(camera_from_lidar));
  std::string poses = row(Eigen::Isometry3d::Identity());  // Scan 0 is absent.
  for (const int i : {1, 2}) {
    const apps::Frame scan = lidar_scan(apps::demo_room(), {0.4 * i, -0.5, 1.3}, 32, 400);
    poses += row(camera_from_lidar * scan.world_from_sensor * camera_from_lidar.inverse());
    std::vector<Eigen::Vector4f> points;
    std::vector<std::uint32_t> labels;
    for (std::size_t j = 0; j < scan.points.size(); ++j) {
      points.emplace_back(scan.points[j].homogeneous());
      labels.push_back(scan.point_labels[j] | 5U << 16);
    }
    folder.write("k/sequences/00/velodyne/00000" + std::to_string(i) + ".bin", bytes_of(points));
    folder.write("k/sequences/00/labels/00000" + std::to_string(i) + ".label", bytes_of(labels));
  }
  folder.write("k/sequences/00/poses.txt", poses);
  folder.write("k/sequences/00/velodyne/000003.bin", "");
  EXPECT_THAT(run("map k --voxel 0.1 --min-range 0.5 --out m.gpb").err,
              HasSubstr("000003.bin: there is no pose"));
  const Answer wall = Mapper::load(folder / "m.gpb").query(Eigen::Vector3d(2.45, -1.2, 1))[0];
  EXPECT_NEAR(wall.distance_m, 0.05, 0.01);
  EXPECT_EQ(wall.label, 232);
}

TEST_F(Program, MapsACarmenLogToAFloorPlan) {
  std::ostringstream log;
  log << "# A round room of radius 3 m about (10, 5).\nODOM 0 0 0 0 0 0 0.1 robot 0.1\n";
  for (int scan = 0; scan < 8; ++scan) {
    const Eigen::Vector2d offset(0.1 * scan, -0.3);
    log << "FLASER 180";
    for (int beam = 0; beam < 180; ++beam) {
      const double angle = scan + (beam - 90) * M_PI / 180;
      const double along = offset.dot(Eigen::Vector2d(std::cos(angle), std::sin(angle)));
      log << ' '
          << (beam == 7 ? 81.83 : std::sqrt(along * along + 9 - offset.squaredNorm()) - along);
    }
    log << ' ' << 10 + offset.x() << ' ' << 5 + offset.y() << ' ' << scan
        << " 0 0 0 1.5 robot 1.5\n";
  }
  folder.write("lab.log", log.str() + "FLASER 180 1 2 3\n");
  const Outcome outcome = run("map lab.log --out m.gpb --json");
  EXPECT_EQ(outcome.json()["pixels_no_return"], 8);
  EXPECT_THAT(outcome.err, HasSubstr("lab.log:11"));
  folder.write("p.csv", "x,y\n10,7.97\n");
  EXPECT_NEAR(run("query m.gpb p.csv --json").json()["answers"][0]["distance"].get<double>(), 0.03,
              0.005);
  const auto slice = run("slice m.gpb --out costmap.yaml --json").json();
  EXPECT_NEAR(slice["free_cells"].get<double>(), M_PI * 60 * 60, 1200);
  EXPECT_THAT(
      read_file(folder / "costmap.yaml"),
      HasSubstr("image: \"costmap.pgm\"\nmode: trinary\nresolution: 0.05\norigin: [6.925, 1.925,"));
  EXPECT_THAT(read_file(folder / "costmap.pgm"), testing::StartsWith("P5\n123 123\n255\n\xCD"));
  run("render m.gpb --out plan.png --width 200");
  const auto plan = apps::read_color_image(folder / "plan.png");
  EXPECT_EQ(plan.at(100, 100).red, 255);
  EXPECT_EQ(plan.at(2, 2).red, 208);
  EXPECT_TRUE(
      std::any_of(&plan.at(0, 100), &plan.at(15, 100), [](Rgb pixel) { return pixel.red < 60; }));
}

TEST_F(Program, ASliceIsLevelAndAboveTheFloorWhicheverWayIsUp) {
  std::vector<apps::Frame> frames = room_frames(8);
  record(frames, "z");
  for (apps::Frame& frame : frames)
    frame.world_from_sensor.prerotate(Eigen::AngleAxisd(M_PI / 2, Eigen::Vector3d::UnitX()));
  record(frames, "y");
  run("map z --out z.gpb");
  run("map y --out y.gpb");
  const auto level = run("slice z.gpb --out s.yaml --thickness 0 --json").json();
  const auto turned = run("slice y.gpb --out s.yaml --thickness 0 --json").json();
  EXPECT_NEAR(level["height_m"].get<double>(), 0.4, 0.02);
  EXPECT_NEAR(turned["height_m"].get<double>(), 0.4, 0.02);
  EXPECT_EQ(turned["up"][1], -1);
  EXPECT_GT(level["free_cells"], 1000);
  EXPECT_NEAR(turned["free_cells"].get<double>() / level["free_cells"].get<double>(), 1, 0.02);
  EXPECT_EQ(run("slice y.gpb --out s.yaml --up 0,0,1 --height 0 --json").json()["up"][2], 1);
}

TEST_F(Program, ASliceFollowsTheGroundUnlessABandIsNamed) {
  std::vector<apps::Frame> frames = room_frames(8);
  record(frames, "z");
  for (apps::Frame& frame : frames)
    frame.world_from_sensor.prerotate(Eigen::AngleAxisd(0.5, Eigen::Vector3d::UnitX()));
  record(frames, "askew");
  run("map z --out z.gpb");
  run("map askew --out askew.gpb --filter-noise --body sphere:0,0,0,0.2");
  const auto level = run("slice z.gpb --out s.yaml --robot-height 0.5 --png s.png --json").json();
  const auto askew = run("slice askew.gpb --out s.yaml --robot-height 0.5 --json").json();
  EXPECT_NEAR(level["height_m"].get<double>(), 0, 0.04);
  EXPECT_GT(level["free_cells"], 1000);
  EXPECT_NEAR(askew["up"][1].get<double>(), -std::sin(0.5), 0.02);
  EXPECT_NEAR(askew["free_cells"].get<double>() / level["free_cells"].get<double>(), 1, 0.15);
  const std::vector<Rgb> pixels = apps::read_color_image(folder / "s.png").pixels;
  EXPECT_TRUE(
      std::any_of(pixels.begin(), pixels.end(), [](Rgb one) { return one.blue > one.red + 200; }));
  EXPECT_THAT(run("slice z.gpb --out s.yaml --height 1 --max-step 0.1").err,
              HasSubstr("--max-step"));
  EXPECT_THAT(run("map z --out b.gpb --body box:1,0,0,0,1,1").err, HasSubstr("is no shape"));
}

TEST_F(Program, MergeWarnsOfMapsThatDisagreeAndCanAlignThem) {
  std::vector<apps::Frame> frames = room_frames(8);
  record(frames, "a");
  for (apps::Frame& frame : frames)
    frame.world_from_sensor.pretranslate(Eigen::Vector3d(0.1, 0, 0));
  record(frames, "b");
  run("map a --out a.gpb");
  run("map b --out b.gpb");
  EXPECT_THAT(run("merge a.gpb b.gpb --out m.gpb").err, HasSubstr("merge with --align"));
  const auto found = run("align a.gpb b.gpb --guess 0.2,0,0,0,0,0,1 --out moved.gpb --json").json();
  EXPECT_NEAR(found["fixed_from_moving"][0].get<double>(), -0.1, 0.003);
  EXPECT_EQ(run("merge a.gpb moved.gpb --out m.gpb").err, "");
  EXPECT_GT(
      run("merge a.gpb b.gpb --align --out m.gpb --json").json()["alignments"][0]["agreement"],
      0.95);
}

TEST_F(Program, LabelsReachQueriesMeshesAndPictures) {
  record(ball_frames(), "in");
  for (int i = 0; i < 14; ++i) {
    apps::write_png(folder / ("in/frame-" + std::to_string(i) + ".label.png"),
                    apps::Image<Label>(40, 30, 300));
  }
  folder.write("classes.csv", "id,name,red,green,blue\n300,beach ball,0,250,0\n");
  run("map in --out m.gpb --mesh m.ply --classes classes.csv");
  EXPECT_THAT(read_file(folder / "m.ply"), HasSubstr("comment class 300 beach ball\n"));
  EXPECT_EQ(run("info m.gpb --json").json()["classes"], 1);
  folder.write("p.csv", "0,0,0.4\n0,2,0\n");
  const auto answers =
      run("query m.gpb p.csv --json --distribution --classes classes.csv --to-class 'Beach Ball'")
          .json()["answers"];
  EXPECT_EQ(answers[0]["p_300"], 1);
  EXPECT_NEAR(answers[1]["distance"].get<double>(), 1.6, 0.01);
  run("render m.gpb --out v.png --classes classes.csv --width 64 --height 48");
  EXPECT_EQ(apps::read_color_image(folder / "v.png").at(32, 24).red, 0);
  EXPECT_EQ(run("map in --no-labels --out m.gpb --json").json()["digest"],
            map_of(ball_frames()).digest());
}

TEST(ClassFile, TakesItsColumnsFromTheHeaderOrTheirCount) {
  const auto read = [](const char* text) { return apps::read_classes(apps::Table("c.csv", text)); };
  EXPECT_EQ(read("1,chair\n2,table\n").name(2), "table");
  EXPECT_EQ(read("B;G;R;ID\n1;2;3;9\n").color(9).red, 3);
  EXPECT_THAT(message_of<FileError>([&] { read("1,a,0,0,256\n"); }), HasSubstr("c.csv:1:"));
  EXPECT_THROW(read("1,a\n1,b\n"), FileError);
}

TEST_F(Program, EvalMeasuresKnownGaps) {
  const auto square = [](const char* width, const char* z) {
    std::ostringstream ply;
    ply << "ply\r\nformat ascii 1.0\r\nelement vertex 4\r\nproperty float x\r\nproperty float "
           "y\r\nproperty float z\r\n"
        << "element face 1\r\nproperty list uchar int vertex_indices\r\nend_header\r\n"
        << "0 0 " << z << '\n'
        << width << " 0 " << z << '\n'
        << width << " 1 " << z << "\n0 1 " << z << "\n4 0 1 2 3\n";
    return ply.str();
  };
  folder.write("half.ply", square("1", "0.004"));
  folder.write("whole.ply", square("2", "0"));
  const auto score = run("eval half.ply whole.ply --json").json();
  EXPECT_NEAR(score["accuracy_mm"].get<double>(), 4, 1e-3);
  EXPECT_NEAR(score["completeness_mm"].get<double>(), 252, 2);
  EXPECT_NEAR(score["fscore"].get<double>(), 0.67, 0.01);
  const Mapper ball = map_of(ball_frames());
  ball.save(folder / "m.gpb");
  save_ply(ball.mesh(), folder / "m.ply");
  EXPECT_EQ(run("eval m.gpb m.ply --json").json()["chamfer_mm"], 0);
  folder.write("cut.ply", read_file(folder / "m.ply").substr(0, 900));
  EXPECT_THAT(run("eval cut.ply m.ply").err, HasSubstr("cut.ply: it is cut short"));
}

TEST_F(Program, TuneMendsBadSettings) {
  record(ball_frames(), "in");
  folder.write(
      "bad.yaml",
      "length_scale_voxels: 2\nprior_deviation_voxels: 1\nnoise_voxels: 2\nvariance_scale: 0.01\n");
  const auto report = run("tune in --config bad.yaml --out good.yaml --json").json();
  EXPECT_LT(report["error_after_mm"], report["error_before_mm"].get<double>() / 2);
  EXPECT_GT(report["within_2_sigma_after"], 0.94);
  run("map in --config good.yaml --out m.gpb");
  EXPECT_NEAR(Mapper::load(folder / "m.gpb").query(Eigen::Vector3d(0.42, 0, 0))[0].distance_m, 0.02,
              0.003);
}

}  // namespace
}  // namespace gpblox::test
