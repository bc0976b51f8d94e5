#include "apps/datasets/matching.hpp"

#include "apps/datasets/poses.hpp"
#include "gpblox/error.hpp"
#include "tests/support/files.hpp"

namespace gpblox::test {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

/// Each row is a label and an x. Returns each frame's x, or -1 if it has no pose.
std::vector<double> matched(const std::vector<std::string>& stems,
                            const std::vector<std::pair<std::string, double>>& rows,
                            std::string* doubt = nullptr) {
  std::string text;
  for (const auto& [label, x] : rows) text += label + " " + std::to_string(x) + " 0 0 0 0 0 1\n";
  const TempFolder folder;
  apps::Layout layout;
  for (const std::string& stem : stems) layout.frames.push_back({stem + ".png"});
  apps::assign_poses(folder.write("p.txt", text), "", layout);
  std::vector<double> found(stems.size(), -1);
  for (std::size_t i = 0; i < found.size(); ++i)
    message_of<FileError>([&] { found[i] = layout.frames[i].pose()(0, 3); });
  if (doubt != nullptr) *doubt = layout.doubt;
  return found;
}

auto are(const std::vector<double>& xs) { return Pointwise(DoubleNear(1e-4), xs); }

TEST(Matching, GoesByWhatTheFilesSay) {
  EXPECT_THAT(matched({"left", "mid", "right"}, {{"rgb/right.jpg", 3}, {"rgb/left.jpg", 1}}),
              are({1, -1, 3}));
  EXPECT_THAT(matched({"depth_1", "depth_2"}, {{"rgb_02.jpg", 2}, {"rgb_01.jpg", 1}}), are({1, 2}));
  EXPECT_THAT(matched({"0", "1", "2"}, {{"1", 1}, {"2", 2}}), are({-1, 1, 2}));
  EXPECT_THAT(matched({"0", "1", "2", "3"}, {{"0", 5}, {"2", 6}}), are({5, -1, 6, -1}));
  EXPECT_THAT(matched({"1", "2", "3"}, {{"0", 5}, {"1", 6}, {"2", 7}}), are({5, 6, 7}));
  EXPECT_THAT(matched({"0", "10", "20"}, {{"0.0", 5}, {"0.4", 6}, {"0.8", 7}}), are({5, 6, 7}));
}

TEST(Matching, TakesTimesInAnyPairOfUnits) {
  for (const std::string whole : {"1700000000", "5234"}) {
    const auto written = [&](const char* milliseconds, std::size_t unit) {
      return whole + (unit == 0 ? "." : "") + milliseconds +
             std::string(unit == 0 ? 0 : 3 * (unit - 1), '0');
    };
    for (std::size_t ours = 0; ours < 4; ++ours) {
      for (std::size_t theirs = 0; theirs < 4; ++theirs) {
        EXPECT_THAT(matched({written("110", ours), written("160", ours), written("900", ours)},
                            {{written("100", theirs), 0},
                             {written("140", theirs), 4},
                             {written("180", theirs), 8}}),
                    are({1, 6, -1}))
            << whole << " " << ours << " " << theirs;
      }
    }
  }
}

TEST(Matching, DoubtsOrRefusesRowsThatTheFilesContradict) {
  std::string doubt;
  EXPECT_THAT(matched({"0", "1"}, {{"", 5}, {"", 6}, {"", 7}}, &doubt), are({5, 6}));
  EXPECT_THAT(doubt, HasSubstr("3 poses for 2 frames"));
  matched({"50.1", "50.2"}, {{"7.1", 5}, {"7.2", 6}}, &doubt);
  EXPECT_THAT(doubt, HasSubstr("not the frames'"));
  EXPECT_THAT(message_of<FileError>([] {
                matched({"50.1", "50.2"}, {{"7.1", 5}, {"7.2", 6}, {"7.3", 7}});
              }),
              HasSubstr("one clock"));
  EXPECT_THAT(message_of<FileError>([] {
                matched({"a", "b"}, {{"c.png", 5}, {"d.png", 6}});
              }),
              HasSubstr("c.png"));
}

TEST(Matching, PairsImagesByNameWhereTheirNumbersRepeat) {
  apps::Layout layout{{{"d/0_cam0.png"}, {"d/1_cam0.png"}, {"d/2_cam0.png"}}};
  apps::assign_files({"l/0_cam0.png", "l/1_cam0.png"}, &apps::FrameFiles::labels, layout);
  EXPECT_EQ(layout.frames[0].labels, "l/0_cam0.png");
  EXPECT_EQ(layout.frames[2].labels, "");
}

TEST(Trajectory, ReadsOnePoseHoweverItIsWritten) {
  // A third of a turn about (1, 1, 1).
  const Eigen::Matrix4d expected{{0, 0, 1, 1}, {1, 0, 0, 2}, {0, 1, 0, 3}, {0, 0, 0, 1}};
  for (const auto& [text, format] : std::vector<std::pair<const char*, const char*>>{
           {"7 0 0 1 1 1 0 0 2 0 1 0 3", ""},
           {"1 2 3 1.5707963 0 1.5707963", "x y z roll pitch yaw"},
           {"7 1.2091996 1.2091996 1.2091996 1 2 3", "t rx ry rz x y z"},
           {"# timestamp tx ty tz qx qy qz qw (camera to world)\n7 1 2 3 .5 .5 .5 .5", ""},
           {"#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], "
            "q_RS_y [], q_RS_z [], v_RS_R_x [m]\n7,1,2,3,.5,.5,.5,.5,9",
            ""},
           {"# IMAGE_ID, QW, QX, QY, QZ, TX, TY, TZ, CAMERA_ID, NAME\n1 .5 .5 .5 .5 1 2 3 1 "
            "a.png\n10.5 20.5 -1",
            ""}}) {
    const apps::Trajectory read = apps::parse_trajectory(apps::Table("t", text), format);
    ASSERT_EQ(read.poses.size(), 1U) << text;
    EXPECT_TRUE(read.poses[0].isApprox(expected, 1e-6)) << text;
  }
  EXPECT_THAT(message_of<FileError>(
                  [] { apps::parse_trajectory(apps::Table("t", "7 1.2 1.2 1.2 1 2 3"), ""); }),
              HasSubstr("--pose-format"));
}

}  // namespace
}  // namespace gpblox::test
