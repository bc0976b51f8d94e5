// A recording's pose file is spoiled in the ways that tempt a reader to match by row.
#include "apps/sim/rig.hpp"
#include "tests/support/program.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

struct Row {
  std::int64_t milliseconds;
  Eigen::Isometry3d pose;
};

struct PoseFile {
  std::vector<Row> rows;
  const char* unit = "e-3";
  bool has_times = true;
};

struct Flaw {
  const char* name;
  /// The files still say which pose is whose.
  bool is_harmless;
  void (*spoil)(PoseFile&, Random&);
};

const std::array<Flaw, 8> kFlaws{{
    {"extra rows", true,
     [](PoseFile& file, Random& /*random*/) {
       const Row stray{file.rows[0].milliseconds - 300, file.rows.back().pose};
       file.rows.insert(file.rows.begin(), {{stray.milliseconds - 300, stray.pose}, stray});
     }},
    {"shuffled", false, [](PoseFile& file, Random& random) { random.shuffle(file.rows); }},
    {"nanoseconds", true, [](PoseFile& file, Random& /*random*/) { file.unit = "000000"; }},
    {"no times", true, [](PoseFile& file, Random& /*random*/) { file.has_times = false; }},
    {"a lost row", false,
     [](PoseFile& file, Random& random) {
       file.rows.erase(file.rows.begin() + random.integer(0, 3));
     }},
    {"another clock", false,
     [](PoseFile& file, Random& /*random*/) {
       for (Row& row : file.rows) row.milliseconds += 3'600'000;
     }},
    {"inverted", false,
     [](PoseFile& file, Random& /*random*/) {
       for (Row& row : file.rows) row.pose = row.pose.inverse();
     }},
    {"centimetres", false,
     [](PoseFile& file, Random& /*random*/) {
       for (Row& row : file.rows) row.pose.translation() *= 100;
     }},
}};

class SpoiledPoses : public Program, public testing::WithParamInterface<apps::Rig::Kind> {
 protected:
  SpoiledPoses() {
    const apps::Rig rig(GetParam());
    std::filesystem::create_directories(folder / "in/frames");
    for (int i = 0; i < 8; ++i) {
      const Eigen::Vector3d eye(0.2 * i - 0.7, 0.5 * std::sin(i), 1.3 + 0.1 * std::cos(2 * i));
      const Eigen::Isometry3d pose =
          rig.pose(eye, eye + Eigen::Vector3d(std::cos(0.25 * i), std::sin(0.25 * i), -0.3));
      clean.rows.push_back({1'700'000'000'000 + 1000 * std::int64_t{i}, pose});
      const std::string stem = "in/frames/170000000" + std::to_string(i) + ".000";
      if (rig.is_camera()) {
        apps::write_png(folder / (stem + ".png"),
                        kSmallCamera.capture(apps::demo_room(), pose, 1).depth);
        continue;
      }
      std::ostringstream ply;
      const apps::Frame scan = rig.capture(apps::demo_room(), pose, 1);
      ply << "ply\nformat binary_little_endian 1.0\nelement vertex " << scan.points.size()
          << "\nproperty float x\nproperty float y\nproperty float z\nend_header\n";
      ply.write(reinterpret_cast<const char*>(scan.points.data()),
                static_cast<std::streamsize>(scan.points.size() * sizeof scan.points[0]));
      folder.write(stem + ".ply", ply.str());
    }
    if (!rig.is_camera()) return;
    const Camera k = kSmallCamera.capture(apps::demo_room(), clean.rows[0].pose, 1).sensor.camera;
    for (const double value : {k.fx, k.fy, k.cx, k.cy})
      options += (options.empty() ? " --intrinsics " : ",") + std::to_string(value);
  }

  Outcome map(const PoseFile& file) const {
    std::ostringstream text;
    for (const Row& row : file.rows) {
      if (file.has_times) text << row.milliseconds << file.unit << ' ';
      text << row.pose.translation().transpose() << ' '
           << Eigen::Quaterniond(row.pose.linear()).coeffs().transpose() << '\n';
    }
    folder.write("in/poses.txt", text.str());
    return run("map in --depth frames --poses poses.txt --voxel 0.3 --out m.gpb --json" + options);
  }

  PoseFile clean;
  std::string options;
};

TEST_P(SpoiledPoses, GiveTheRightMapOrAMessageAloneAndInPairs) {
  const Outcome right = map(clean);
  ASSERT_EQ(right.err, "");
  Random random(1);
  for (auto first = kFlaws.begin(); first != kFlaws.end(); ++first) {
    for (auto second = first; second != kFlaws.end(); ++second) {
      PoseFile file = clean;
      first->spoil(file, random);
      if (second != first) second->spoil(file, random);
      const Outcome outcome = map(file);
      const bool is_right =
          outcome.status == 0 && outcome.json()["digest"] == right.json()["digest"];
      EXPECT_TRUE(is_right || (!outcome.err.empty() && !(second == first && first->is_harmless)))
          << first->name << ", " << second->name << ": " << outcome.err;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Sensors, SpoiledPoses,
                         testing::Values(apps::Rig::Kind::kDepth, apps::Rig::Kind::kLidar16),
                         [](const auto& one) { return apps::Rig(one.param).name(); });

}  // namespace
}  // namespace gpblox::test
