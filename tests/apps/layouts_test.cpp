// The same ball, written as each dataset would, must come out as the same ball.
#include "apps/datasets/poses.hpp"
#include "apps/io/pcd_file.hpp"
#include "tests/support/program.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

class Layouts : public Program {
 protected:
  /// Writes each depth image as `prefix` N `suffix`, in units of 1/`scale` metre.
  void write_depths(const std::string& prefix, int first, const std::string& suffix,
                    double scale) const {
    for (const apps::Frame& frame : frames) {
      apps::Image<std::uint16_t> depth = frame.depth;
      for (std::uint16_t& value : depth.pixels)
        value = static_cast<std::uint16_t>(std::lround(value * scale / 1000));
      apps::write_png(
          folder.write(std::string(prefix).append(std::to_string(first++)).append(suffix), ""),
          depth);
    }
  }

  /// One text for all frames.
  template <class Format>
  std::string joined(Format format) const {
    std::string text;
    for (std::size_t i = 0; i < frames.size(); ++i)
      text += format(frames[i].world_from_sensor, static_cast<double>(i));
    return text;
  }

  static std::string row_of(const Eigen::Isometry3d& pose, bool w_first) {
    const Eigen::Quaterniond q(pose.linear());
    Eigen::Matrix<double, 1, 7> row;
    row << pose.translation().transpose(),
        w_first ? Eigen::RowVector4d(q.w(), q.x(), q.y(), q.z()) : q.coeffs().transpose().eval();
    return text_of(row);
  }

  /// Maps an input, and returns its warnings.
  std::string expect_ball(const std::string& input, int used = 14) const {
    const Outcome outcome = run("map --json --out m.gpb " + input);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    EXPECT_EQ(outcome.json()["frames"], used);
    const Mesh mesh = Mapper::load(folder / "m.gpb").mesh({1});
    EXPECT_GT(mesh.vertices.size(), 1000U);
    double worst = 0;
    for (const Vertex& vertex : mesh.vertices)
      worst = std::max(worst, std::abs(vertex.position_m.norm() - kBallRadiusM));
    EXPECT_LT(worst, 0.008) << input;
    return outcome.err;
  }

  std::vector<apps::Frame> frames = ball_frames();
  const std::string lens = " --intrinsics 131,131,79.5,59.5";
};

TEST_F(Layouts, TumInterpolatesButBridgesNoGap) {
  write_depths("tum/depth/", 100, ".25.png", 5000);
  folder.write("tum/depth.txt", "# depth maps\n");
  folder.write(
      "tum/groundtruth.txt",
      "# timestamp tx ty tz qx qy qz qw\n" + joined([](const Eigen::Isometry3d& pose, double i) {
        const auto at = [&](double offset) {
          return std::to_string(100.25 + i + offset) + " " +
                 row_of(Eigen::Translation3d(offset, 0, 0) * pose *
                            Eigen::AngleAxisd(5 * offset, Eigen::Vector3d::UnitY()),
                        false);
        };
        return at(-0.01) + at(i == 5 ? 0.3 : 0.04);
      }));
  EXPECT_THAT(expect_ball("tum" + lens, 13), HasSubstr("105.25.png"));
  EXPECT_THAT(run("map tum --out m.gpb").err, HasSubstr("--intrinsics"));
  folder.write("tum/depth.txt", "# file: 'rgbd_dataset_freiburg2_desk.bag'\n");
  EXPECT_THAT(run("map tum --out m.gpb").err, HasSubstr("325.1, 249.7"));
}

TEST_F(Layouts, TumsListAndNerfstudiosJsonNameTheFrames) {
  write_depths("in/depth/", 0, ".png", 5000);
  const auto name = [](double i) {
    return "depth/" + std::to_string(static_cast<int>(i)) + ".png";
  };
  nlohmann::json json{
      {"fl_x", 131}, {"fl_y", 131}, {"cx", 80}, {"cy", 60}, {"depth_unit_scale_factor", 2e-4}};
  std::string list;
  std::string poses;
  for (std::size_t k = 0; k < frames.size(); ++k) {
    const std::size_t i = k * 5 % frames.size();
    const std::string time = std::to_string(k) + ".5 ";
    list += time + name(static_cast<double>(i)) + "\n";
    poses += time + row_of(frames[i].world_from_sensor, false);
    const Eigen::Matrix4d m =
        frames[i].world_from_sensor.matrix() * Eigen::Vector4d(1, -1, -1, 1).asDiagonal();
    json["frames"][k]["depth_file_path"] = name(static_cast<double>(i));
    for (int row = 0; row < 4; ++row)
      json["frames"][k]["transform_matrix"].push_back({m(row, 0), m(row, 1), m(row, 2), m(row, 3)});
  }
  folder.write("in/transforms.json", json.dump());
  expect_ball("in");
  folder.write("in/depth.txt", list);
  folder.write("in/groundtruth.txt", poses);
  expect_ball("in" + lens);
}

TEST_F(Layouts, RedwoodSceneNnAndReplica) {
  const std::string log = joined([](const Eigen::Isometry3d& pose, double /*i*/) {
    return "0 0 1\n" + text_of(pose.matrix());
  });
  write_depths("redwood/depth/", 0, ".png", 1000);
  folder.write("redwood/trajectory.log", log);
  folder.write("redwood/camera.json",
               R"({"intrinsic_matrix": [131, 0, 0, 0, 131, 0, 79.5, 59.5, 1]})");
  expect_ball("redwood");
  write_depths("scenenn/depth/depth", 1, ".png", 1000);
  folder.write("scenenn/trajectory.log", log);
  folder.write("scenenn/asus.ini", "depth_width 160\nfx 131\nfy 131\ncx 79.5\ncy 59.5\n");
  expect_ball("scenenn");
  write_depths("replica/room/results/depth", 0, ".png", 6553.5);
  std::filesystem::remove(folder / "replica/room/results/depth4.png");
  folder.write("replica/room/traj.txt", joined([](const Eigen::Isometry3d& pose, double /*i*/) {
                 return text_of(pose.matrix().reshaped<Eigen::RowMajor>().transpose());
               }));
  folder.write("replica/cam_params.json",
               R"({"camera": {"fx": 131, "fy": 131, "cx": 79.5, "cy": 59.5, "scale": 6553.5}})");
  expect_ball("replica", 13);
}

TEST_F(Layouts, ScanNetWithLostPosesAndColourCodedLabels) {
  write_depths("scan/depth/", 0, ".png", 1000);
  folder.write("scan/intrinsic/intrinsic_depth.txt",
               "131 0 79.5 0\n0 131 59.5 0\n0 0 1 0\n0 0 0 1\n");
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const Eigen::Matrix4d pose =
        i == 3 ? Eigen::Matrix4d::Constant(-HUGE_VAL) : frames[i].world_from_sensor.matrix();
    folder.write("scan/pose/" + std::to_string(i) + ".txt", text_of(pose));
    apps::write_png(folder.write("scan/label-filt/" + std::to_string(i) + ".png", ""),
                    apps::Image<Rgb>(320, 242, {1, 2, 3}));
  }
  folder.write("classes.csv", "5,blue first,3,2,1\n6,red first,1,2,3\n");
  EXPECT_THAT(expect_ball("scan --classes classes.csv", 13), HasSubstr("3.png"));
  EXPECT_THAT(Mapper::load(folder / "m.gpb").info().classes, testing::ElementsAre(6));
  EXPECT_THAT(run("map scan --out m.gpb").err, HasSubstr("--classes"));
}

TEST_F(Layouts, FloatDepthThroughADistortingLensOnABody) {
  const Eigen::Isometry3d body_from_sensor =
      Eigen::Translation3d(0.1, 0, 0.2) * Eigen::Quaterniond(0.6, 0, 0.8, 0);
  const apps::Scene ball(
      {{apps::Solid::Shape::kBall, {0, 0, 0}, Eigen::Vector3d::Constant(kBallRadiusM)}});
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const bool pfm = i % 2 == 0;
    std::string file =
        pfm ? "Pf\n320 240\n-1.0\n"
            : std::string("\x93NUMPY\1\0\x40\0", 10) +
                  "{'descr': '<f4', 'fortran_order': False, 'shape': (240, 320), }\n";
    for (int pixel = 0; pixel < 320 * 240; ++pixel) {
      const int row = pfm ? 239 - pixel / 320 : pixel / 320;
      const Eigen::Vector2d seen((pixel % 320 - 159.5) / 262, (row - 119.5) / -262);
      Eigen::Vector2d ray = seen;
      for (int step = 0; step < 8; ++step) ray = seen / (1 + 0.5 * ray.squaredNorm());
      const auto hit = ball.cast(frames[i].world_from_sensor.translation(),
                                 frames[i].world_from_sensor.linear() * ray.homogeneous());
      const auto depth = static_cast<float>(hit ? hit->along : NAN);
      file.append(reinterpret_cast<const char*>(&depth), sizeof depth);
    }
    folder.write("own/d/" + std::to_string(i) + (pfm ? ".pfm" : ".npy"), file);
  }
  folder.write("own/p.txt", joined([&](const Eigen::Isometry3d& pose, double /*i*/) {
                 return row_of(pose * body_from_sensor.inverse(), false);
               }));
  expect_ball(
      "own --depth d --poses p.txt --intrinsics 262,-262,159.5,119.5 --distortion 0.5,0,0,0,0 "
      "--body-from-sensor 0.1,0,0.2,0,0.8,0,0.6");
}

TEST_F(Layouts, CloudsInTheWorldWithAViewpoint) {
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const auto hits = frames[i].hits(1);
    std::string file = "VERSION 0.7\nFIELDS x y z\nSIZE 8 8 8\nTYPE F F F\nVIEWPOINT " +
                       row_of(frames[i].world_from_sensor, true) + "POINTS " +
                       std::to_string(hits.size()) + "\nDATA binary\n";
    folder.write("clouds/" + std::to_string(i) + ".pcd",
                 file.append(reinterpret_cast<const char*>(hits.data()), 24 * hits.size()));
  }
  expect_ball("clouds");
}

TEST(Pcd, UnpacksCompressedColumns) {
  // x = (1, 1) as a literal and a copy; then y = (2, 3) and z = (4, 5).
  const std::string header =
      "FIELDS x y z\nSIZE 2 1 1\nTYPE I U U\nPOINTS 2\nDATA binary_compressed\n";
  const std::string data(
      "\x0B\0\0\0\x08\0\0\0"
      "\0\x01"
      "\x20\0"
      "\x03\x02\x03\x04\x05",
      17);
  EXPECT_THAT(apps::parse_pcd("c", header + data).points,
              testing::ElementsAre(Eigen::Vector3d(257, 2, 4), Eigen::Vector3d(257, 3, 5)));
  EXPECT_THROW(apps::parse_pcd("c", header + data.substr(0, 14)), FileError);
}

TEST_F(Layouts, TheCheckNamesTheOptionThatFixesAMistake) {
  frames.clear();
  const auto recording = apps::demo_recording(120, kSmallCamera);
  for (std::size_t i = 40; i < 52; i += 2) frames.push_back(recording->load(i));
  write_depths("in/d/", 1, ".png", 1000);
  const auto verdict = [&](const std::string& poses, const std::string& options) {
    folder.write("in/p.txt", poses);
    return run("map in --depth d --poses p.txt --out m.gpb " + options).err;
  };
  const auto written = [&](bool inverted, bool opengl, bool w_first) {
    return joined([=](Eigen::Isometry3d pose, double /*i*/) {
      if (opengl) pose.rotate(Eigen::AngleAxisd(M_PI, Eigen::Vector3d::UnitX()));
      return row_of(inverted ? pose.inverse() : pose, w_first);
    });
  };
  EXPECT_EQ(verdict(written(false, false, false), lens), "");
  EXPECT_THAT(verdict(written(true, false, false), lens), HasSubstr(" with --invert-poses;"));
  EXPECT_THAT(verdict(written(false, true, true), lens),
              HasSubstr(" with --camera-axes opengl with --pose-format \"x y z qw qx qy qz\""));
  EXPECT_EQ(
      verdict(written(true, true, true),
              lens + " --invert-poses --camera-axes opengl --pose-format 'x y z qw qx qy qz'"),
      "");
  EXPECT_EQ(verdict(written(true, false, false), lens + " --no-check"), "");
  EXPECT_THAT(verdict(written(false, false, false), lens + " --depth-scale 1"),
              HasSubstr("--depth-scale 1000"));
  EXPECT_THAT(verdict(written(false, false, false), "--intrinsics 525,525,319.5,239.5"),
              HasSubstr("do not fit its 160 x 120"));
}

TEST_F(Layouts, ARunThatWasKilledResumesToTheSameDigest) {
  record(frames, "in");
  const Outcome outcome = shell(
      "p=in/frame-9.pose.txt; mv $p pose; mkfifo $p\n"
      "\"$GPBLOX\" map in --out m.gpb --threads 1 --no-check --checkpoint 0 & exec 3>$p\n"
      "kill -KILL $!; wait $!; mv pose $p\n"
      "\"$GPBLOX\" map in --out m.gpb --resume --voxel 0.1; \"$GPBLOX\" map in --out m.gpb "
      "--resume --json");
  EXPECT_THAT(outcome.err, HasSubstr("other frames or settings"));
  EXPECT_EQ(outcome.json()["resumed_after"], 9);
  EXPECT_EQ(outcome.json()["digest"], map_of(frames).digest());
  EXPECT_EQ(shell("ls m.gpb*").out, "m.gpb\n");
}

}  // namespace
}  // namespace gpblox::test
