#include "apps/io/table.hpp"
#include "tests/support/program.hpp"

namespace gpblox::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;

TEST_F(Program, MapsBothLayoutsToWhatTheLibraryGives) {
  const auto frames = ball_frames();
  record(frames, "flat");
  record(frames, "nested", "seq-01/");
  for (const std::string input : {"flat", "nested", "nested/seq-01"}) {
    const Outcome outcome = run("map " + input + " --out m.gpb --mesh m.ply --json");
    EXPECT_EQ(outcome.err, "");
    const auto report = outcome.json();
    EXPECT_EQ(report["frames"], 14);
    EXPECT_EQ(report["skipped_frames"], 0);
    EXPECT_EQ(report["pixels_used"].get<int>() + report["pixels_no_return"].get<int>(),
              14 * 160 * 120);
    EXPECT_EQ(run("info m.gpb --json").json()["digest"], map_of(frames).digest());
  }
  run("mesh m.gpb --out again.ply");
  EXPECT_TRUE(read_file(folder / "again.ply") == read_file(folder / "m.ply"));
}

TEST_F(Program, MergedHalvesEqualTheWhole) {
  record(ball_frames(), "in");
  const auto digest = [&](const std::string& command) {
    return run(command + " --json").json()["digest"];
  };
  EXPECT_NE(digest("map in --out a.gpb --frames :11 --threads 1"),
            digest("map in --out b.gpb --frames 11:"));
  EXPECT_EQ(digest("merge b.gpb a.gpb --out sum.gpb"), digest("map in --out all.gpb"));
  run("map in --out c.gpb --voxel 0.1");
  EXPECT_THAT(run("merge a.gpb c.gpb --out x.gpb").err,
              AllOf(HasSubstr("c.gpb"), HasSubstr("voxel_size_m")));
}

TEST_F(Program, OptionsOverrideTheConfigFileWhichOverridesThePreset) {
  record(ball_frames(), "in");
  folder.write("c.yaml", "voxel_size_m: 0.2\nkernel: matern\n");
  run("map in --voxel 0.1 --config c.yaml --preset paper --out m.gpb");
  const auto settings = run("info m.gpb --json").json()["settings"];
  EXPECT_EQ(settings["voxel_size_m"], 0.1);
  EXPECT_EQ(settings["kernel"], "matern");
  EXPECT_EQ(settings["training_rule"], "paper");
}

TEST_F(Program, SkipsBadFramesByName) {
  auto frames = ball_frames();
  frames[1].world_from_sensor(0, 3) = NAN;
  frames[6].depth = apps::Image<std::uint16_t>(80, 60, 1000);
  record(frames, "in");
  folder.write("in/frame-2.depth.png", read_file(folder / "in/frame-2.depth.png").substr(0, 300));
  folder.write("in/frame-3.pose.txt", "1 0 0\n");
  std::filesystem::remove(folder / "in/frame-4.pose.txt");
  apps::write_png(folder / "in/frame-5.depth.png", frames[5].color);
  folder.write("in/frame-7.color.jpg", "\xFF\xD8 not a picture");
  const Outcome outcome = run("map in --out m.gpb --json");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(outcome.json()["skipped_frames"], 7);
  for (int i = 1; i <= 7; ++i) EXPECT_THAT(outcome.err, HasSubstr("frame-" + std::to_string(i)));
  frames.erase(frames.begin() + 1, frames.begin() + 8);
  EXPECT_EQ(outcome.json()["digest"], map_of(frames).digest());
}

TEST_F(Program, CtrlCSavesWhatWasMapped) {
  const auto frames = ball_frames();
  record(frames, "in");
  // A pipe in place of a pose holds the program at that frame until the signal is sent.
  const Outcome outcome = shell(
      "p=in/frame-3.pose.txt; mv $p pose; mkfifo $p\n"
      "\"$GPBLOX\" map in --out m.gpb --threads 1 --no-check --json & exec 3>$p\n"
      "kill -INT $!; cat pose >&3; exec 3>&-; wait $!");
  EXPECT_EQ(outcome.status, 130);
  EXPECT_EQ(outcome.json()["frames"], 4);
  EXPECT_EQ(Mapper::load(folder / "m.gpb").digest(),
            map_of({frames.begin(), frames.begin() + 4}).digest());
}

TEST_F(Program, QueryPrintsCsv) {
  map_of(ball_frames()).save(folder / "m.gpb");
  const Outcome outcome = shell("printf '0,0.42,0\\n9,9,9\\n' | \"$GPBLOX\" query m.gpb -");
  EXPECT_THAT(outcome.out,
              StartsWith("x,y,z,distance,variance,gx,gy,gz,label,label_probability\n"));
  EXPECT_THAT(outcome.out, HasSubstr("\n9,9,9,nan,nan,nan,nan,nan,0,nan\n"));
  const apps::Table table("out", outcome.out);
  EXPECT_NEAR(table.number(table.rows().at(0), 3), 0.02, 0.003);
  EXPECT_NEAR(table.number(table.rows().at(0), 6), 1, 0.1);
}

TEST_F(Program, RenderShowsTheBallWhereACameraWouldSeeIt) {
  map_of(ball_frames()).save(folder / "m.gpb");
  ASSERT_EQ(
      run("render m.gpb --out v.png --eye 0,-2,0 --look-at 0,0,0 --width 200 --height 100").status,
      0);
  const auto image = apps::read_color_image(folder / "v.png");
  const auto is_ball = [](Rgb pixel) { return pixel.red > 3 * pixel.green; };
  const double radius = 160 * kBallRadiusM / std::sqrt(4 - kBallRadiusM * kBallRadiusM);
  EXPECT_NEAR(static_cast<double>(std::count_if(image.pixels.begin(), image.pixels.end(), is_ball)),
              M_PI * radius * radius, 200);
  run("render m.gpb --out v.png --width 64 --height 48");
  EXPECT_TRUE(is_ball(apps::read_color_image(folder / "v.png").at(32, 24)));
}

TEST_F(Program, BenchReportsEveryStage) {
  record(ball_frames(), "in");
  const auto report = run("bench in --passes 1 --voxel 0.1 --json").json();
  for (const char* key :
       {"fuse_ms", "update_ms", "mesh_ms", "queries_per_s", "variance_queries_per_s"}) {
    EXPECT_GT(report.at(key), 0) << key;
  }
}

TEST_F(Program, WithoutAGpuCudaIsRefusedAndDoctorSaysWhy) {
  record(ball_frames(), "in");
  const std::string hidden = "CUDA_VISIBLE_DEVICES= \"$GPBLOX\" ";
  const Outcome refused = shell(hidden + "map in --out m.gpb --backend cuda");
  EXPECT_EQ(refused.status, 1);
  const Outcome examined = shell(hidden + "doctor --passes 1 --json");
  EXPECT_EQ(examined.err, "");
  const auto report = examined.json();
  EXPECT_EQ(report["ok"], true);
  EXPECT_EQ(report["cpu"]["parity"], "passed");
  EXPECT_GT(report["cpu"]["update_ms"], 0);
  EXPECT_THAT(refused.err, HasSubstr(report["cuda"]["unavailable"].get<std::string>()));
}

TEST_F(Program, ExitStatusTellsUsageFromInput) {
  record(ball_frames(), "in");
  folder.write("bad.gpb", "junk");
  for (const char* usage : {"", "frobnicate", "map in", "map in --out m --voxel -1",
                            "map in --out m --frames 5", "render m --out v --eye 1,2"}) {
    EXPECT_EQ(run(usage).status, 2) << usage;
  }
  for (const auto& [arguments, cause] : std::vector<std::pair<const char*, const char*>>{
           {"map nowhere --out m", "no such folder"},
           {"map . --out m", "not a recording"},
           {"map in --out no/m", "create its folder"},
           {"map in --out m --mesh ./m", "overwrite the map"},
           {"map in --out m --frames 99:", "picks none"},
           {"map in --out m --depth-scale 1", "--depth-scale"},
           {"info bad.gpb", "not a gpblox map"}}) {
    const Outcome outcome = run(arguments);
    EXPECT_EQ(outcome.status, 1) << arguments;
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
  EXPECT_FALSE(std::filesystem::exists(folder / "m"));
  EXPECT_EQ(run("--version").out, "gpblox " + version() + "\n");
  EXPECT_THAT(run("map --help").out, HasSubstr("Examples:"));
}

}  // namespace
}  // namespace gpblox::test
