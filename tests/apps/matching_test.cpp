#include "apps/datasets/matching.hpp"

#include "apps/datasets/folder.hpp"
#include "apps/datasets/frame_numbers.hpp"
#include "apps/datasets/poses.hpp"
#include "gpblox/error.hpp"
#include "tests/support/files.hpp"

namespace gpblox::test {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

/// Each frame's x, or -1 if it has no pose.
std::vector<double> xs_of(const apps::Layout& layout) {
  std::vector<double> found(layout.frames.size(), -1);
  for (std::size_t i = 0; i < found.size(); ++i)
    message_of<FileError>([&] { found[i] = layout.frames[i].pose()(0, 3); });
  return found;
}

/// Each row is a label and an x. A header names the label's columns.
std::vector<double> matched(const std::vector<std::string>& stems,
                            const std::vector<std::pair<std::string, double>>& rows,
                            std::string* doubt = nullptr, const std::string& header = "") {
  std::string text = header.empty() ? "" : header + " x y z qx qy qz qw\n";
  for (const auto& [label, x] : rows) text += label + " " + std::to_string(x) + " 0 0 0 0 0 1\n";
  const TempFolder folder;
  apps::Layout layout;
  for (const std::string& stem : stems) layout.frames.push_back({stem + ".png"});
  apps::assign_poses(folder.write("p.txt", text), "", layout);
  if (doubt != nullptr) *doubt = layout.doubt;
  return xs_of(layout);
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

TEST(Poses, AreReadByTheirContentWhateverTheFileIsCalled) {
  const TempFolder folder;
  const std::string rows = "1 0 0 7 0 1 0 0 0 0 1 0\n";
  const std::string json =
      R"( {"frames": [{"file_path": "a", "transform_matrix": [[1,0,0,7],[0,1,0,0],[0,0,1,0]]}]})";
  for (const std::string& text : {rows, json}) {
    for (const char* name : {"pose.json", "pose.txt"})
      EXPECT_EQ(apps::read_trajectory(folder.write(name, text), "").poses.at(0)(0, 3), 7) << name;
  }
}

TEST(Matching, FindsTheColumnThatTellsWhoseAPoseIs) {
  for (const auto& [header, first, second] : std::vector<std::array<const char*, 3>>{
           {"image_name", "2", "0"},
           {"whatever", "rgb/2.jpg", "rgb/0.jpg"},
           {"rgb_path depth_file", "0.png 2.png", "1.png 0.png"},
           {"camera_name frame_idx", "left 2", "left 0"},
           {"frame", "2", "0"},
           {"time frame_id", "0.5 2", "0.6 0"}}) {
    EXPECT_THAT(matched({"0", "1", "2"}, {{first, 7}, {second, 5}}, nullptr, header),
                are({5, -1, 7}))
        << header;
  }
  for (const auto& [header, first, second] : std::vector<std::array<const char*, 3>>{
           {"sec nanosec", "50 100000000", "50 200000000"},
           {"stamp.secs stamp.nsecs frame_id", "50 100000000 map", "50 200000000 map"},
           {"%time field.header.seq field.header.stamp", "50.13 8 50.1", "50.23 9 50.2"},
           {"time rgb_file", "50.1 50.11.jpg", "50.2 50.21.jpg"},
           {"timestamp_ms", "50100", "50200"}}) {
    EXPECT_THAT(matched({"50.14", "50.2"}, {{first, 0}, {second, 1}}, nullptr, header),
                are({0.4, 1}))
        << header;
  }
}

TEST(Matching, FindsTheNumberInANameThatCounts) {
  EXPECT_THAT(matched({"0_depth16", "2_depth16"}, {{"2", 7}, {"1", 6}, {"0", 5}}), are({5, 7}));
  for (const auto& stems :
       std::vector<std::vector<std::string>>{{"1700000000_975000000", "1700000001_25000000"},
                                             {"1700000000.975_0", "1700000001.025_1"},
                                             {"cam0_0_1700000000975", "cam0_1_1700000001025"}}) {
    EXPECT_THAT(matched(stems, {{"1700000000.95", 0}, {"1700000001.05", 1}}), are({0.25, 0.75}))
        << stems[0];
  }
}

TEST(Matching, TakesTheTimesThatARecordingLists) {
  for (const auto& [list, text] :
       {std::pair("times.txt", "5.1\n5.2\n"), {"depth.txt", "5.2 d/1.png\n5.1 d/0.png\n"}}) {
    const TempFolder folder;
    folder.write("d/0.png", "");
    folder.write("d/1.png", "");
    apps::ReadOptions options;
    options.depth_folder = "d";
    apps::Layout layout =
        apps::find_layout(folder.write(list, text).parent_path(), options).value();
    apps::assign_poses(folder.write("p.txt", "5.15 0 0 0 0 0 0 1\n5.25 1 0 0 0 0 0 1\n"), "",
                       layout);
    EXPECT_THAT(xs_of(layout), are({-1, 0.5})) << list;
  }
}

TEST(Matching, RefusesWhatWouldShiftThePoses) {
  EXPECT_THAT(message_of<FileError>([] {
                matched({"5.1", "5.2"}, {{"5.1", 5}, {"5.1", 6}, {"5.2", 7}});
              }),
              HasSubstr("different poses for the time 5.1"));
  for (const char* copy : {"d/1 (1).png", "d/1 copy.png", "d/1 - Copy.png"})
    EXPECT_THAT(message_of<FileError>([&] {
                  apps::refuse_copies({{{copy}, {"d/1.png"}}});
                }),
                HasSubstr(copy));
  apps::refuse_copies({{{"d/shot.png"}, {"d/shot (1).png"}}});
  for (const char* text : {"x,y,z,qx,qy,qz,qw\n,,,,,,\n1,2,3,0,0,0,1", "\nlost\n1 2 3 0 0 0 1"})
    EXPECT_THAT(message_of<FileError>([&] { apps::parse_trajectory(apps::Table("t", text), ""); }),
                HasSubstr("t:2"));
}

TEST(Folder, IsListedByTheValuesOfTheNumbers) {
  const TempFolder folder;
  std::vector<std::filesystem::path> sorted;
  for (const char* name : {"2.png", "2.033.png", "2.1.png", "2.15.png", "10.png"})
    sorted.push_back(folder.write(name, ""));
  EXPECT_EQ(apps::list_files(sorted[0].parent_path(), {".png"}), sorted);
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
           {"r11,r12,r13,r21,r22,r23,r31,r32,r33,tx,ty,tz\n0,0,1,1,0,0,0,1,0,1,2,3", ""},
           {"x_m,y_m,z_m,roll_deg,pitch_deg,yaw_deg\n1,2,3,90,0,90", ""},
           {"x y z roll [deg] pitch [deg] yaw [deg]\n1 2 3 90 0 90", ""},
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
