#include "apps/datasets/carmen.hpp"
#include "apps/datasets/sweep.hpp"
#include "apps/io/float_image.hpp"
#include "apps/io/pcd_file.hpp"
#include "apps/io/scan_files.hpp"
#include "apps/sim/rig.hpp"
#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using testing::ElementsAre;

template <class Value>
void put_at(std::string& bytes, std::size_t offset, Value value) {
  bytes.resize(std::max(bytes.size(), offset + sizeof value));
  std::memcpy(&bytes[offset], &value, sizeof value);
}

TEST(ScanFiles, TellHowManyFloatsAPointHas) {
  const apps::Frame scan =
      apps::Rig(apps::Rig::Kind::kLidar16)
          .capture(apps::demo_room(), Eigen::Isometry3d(Eigen::Translation3d(0, 0, 1)), 1);
  for (std::size_t floats = 3; floats <= 5; ++floats) {
    std::string bytes;
    std::string doubles;
    for (std::size_t i = 0; i < 6000; ++i) {
      const Eigen::Vector3f& point = scan.points[i];
      const std::array<float, 5> values{point.x(), point.y(), point.z(),
                                        static_cast<float>(i * 37 % 255),
                                        static_cast<float>(i % 16)};
      for (std::size_t k = 0; k < floats; ++k) {
        put_at(bytes, bytes.size(), values[k]);
        put_at(doubles, doubles.size(), double{values[k]});
      }
    }
    const apps::Geometry cloud = apps::parse_bin("s", bytes);
    ASSERT_EQ(cloud.points.size(), 6000U);
    EXPECT_EQ(cloud.points.back(), scan.points[5999].cast<double>());
    EXPECT_EQ(apps::parse_bin("s", doubles).points, cloud.points);
    const std::string header = std::string("\x93NUMPY\1\0..", 10) +
                               "{'descr': '<f4', 'fortran_order': False, 'shape': (6000, " +
                               std::to_string(floats) + "), }\n";
    EXPECT_EQ(apps::parse_point_array("s", header + bytes).points, cloud.points);
  }
}

TEST(ScanFiles, ReadLas) {
  std::string bytes = "LASF";
  put_at<std::uint8_t>(bytes, 25, 2);
  put_at<std::uint32_t>(bytes, 96, 227);
  put_at<std::uint8_t>(bytes, 104, 3);
  put_at<std::uint16_t>(bytes, 105, 34);
  put_at<std::uint32_t>(bytes, 107, 1);
  put_at(bytes, 131, std::array{0.01, 0.01, 0.001, 500000.0, 0.0, 0.0});
  put_at(bytes, 227, std::array{150, -250, 3000});
  put_at<std::uint8_t>(bytes, 227 + 15, 0x26);
  put_at(bytes, 227 + 28, std::array<std::uint16_t, 3>{65535, 0, 2570});
  const apps::Geometry cloud = apps::parse_las("c", bytes);
  EXPECT_THAT(cloud.points, ElementsAre(Eigen::Vector3d(500001.5, -2.5, 3)));
  EXPECT_THAT(cloud.labels, ElementsAre(6));
  EXPECT_EQ(cloud.colors.at(0).blue, 10);
  bytes.pop_back();
  EXPECT_THROW(apps::parse_las("c", bytes), FileError);
}

TEST(ScanFiles, KeepColoursAndOddLabels) {
  const apps::Geometry cloud =
      apps::parse_pcd("c",
                      "FIELDS x y z rgb label\nSIZE 4 4 4 4 4\nTYPE F F F F I\nPOINTS 2\nDATA "
                      "ascii\n1 2 3 2.3418052e-38 -1\n4 5 6 65280 458792\n");
  EXPECT_THAT(cloud.labels, ElementsAre(0, 40));
  EXPECT_EQ(cloud.colors.at(0).red, 255);
  EXPECT_EQ(cloud.colors.at(1).green, 255);
  EXPECT_EQ(apps::parse_ply("c",
                            "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty "
                            "float y\nproperty float z\nend_header\n1 2 3 9\n4 5 6 9\n")
                .points.at(1),
            Eigen::Vector3d(4, 5, 6));
}

TEST(DepthArray, TakesIntegersHalvesAndALeadingChannel) {
  const auto read = [](const std::string& type, std::array<std::uint16_t, 2> bits) {
    std::string bytes = std::string("\x93NUMPY\1\0..", 10) + "{'descr': '" + type +
                        "', 'fortran_order': False, 'shape': (1, 1, 2), }\n";
    put_at(bytes, bytes.size(), bits);
    return apps::parse_depth_array("d", bytes);
  };
  EXPECT_THAT(read("<f2", {0x3E00, 0x4248}).values.pixels, ElementsAre(1.5F, 3.140625F));
  EXPECT_THAT(read("<u2", {1500, 7}).values.pixels, ElementsAre(1500, 7));
  EXPECT_TRUE(read("<u2", {1, 1}).is_integral);
}

TEST(Carmen, TakesItsAnglesFromTheLog) {
  for (const char* log : {"PARAM laser_front_laser_resolution 45 0 host 0\nFLASER 3 2 2 2 5 6 0\n",
                          "PARAM laser_front_laser_fov 90 0 host 0\nFLASER 3 2 2 2 5 6 0\n",
                          "PARAM laser_front_laser_fov 1.570796 0 host 0\nFLASER 3 2 2 2 5 6 0\n",
                          "ROBOTLASER1 0 -0.785398 1.570796 0.785398 50 0.01 0 3 2 2 2 1 99 5 6 0 "
                          "0 0 0 0 0 0 0 0 1.5 host 1.5\n"}) {
    const apps::Frame frame = apps::open_carmen("log", log, {})->load(0);
    EXPECT_TRUE(frame.points.at(2).isApprox(Eigen::Vector3f(1.41421F, 1.41421F, 0), 1e-4F)) << log;
    EXPECT_EQ(frame.world_from_sensor.translation(), Eigen::Vector3d(5, 6, 0));
  }
  EXPECT_THAT(apps::open_carmen("log", "FLASER 2 2 2 5 6 0\nRLASER 2 2 2 5 6 0\n", {})
                  ->description()
                  .remark,
              testing::HasSubstr("only its first laser"));
}

TEST(PointTimes, GiveTheSameSweepInAnyUnitAndOnAnyClock) {
  const auto pose_at = [](double time_s) -> std::optional<Eigen::Matrix4d> {
    return Eigen::Isometry3d(Eigen::Translation3d(2 * (time_s - 100), 0, 0) *
                             Eigen::AngleAxisd(time_s - 100, Eigen::Vector3d::UnitZ()))
        .matrix();
  };
  for (const std::vector<double>& times :
       {std::vector{0.0, 0.1}, {0, 1e8}, {100, 100.1}, {1e8, 1.001e8}, {5000, 5000.1}}) {
    apps::Frame frame;
    frame.lidar.emplace();
    frame.points = {{1, 0, 0}, {0, 1, 0}};
    apps::add_sweep(frame, times, 100, pose_at);
    apps::Convention().apply_to(frame);
    EXPECT_NEAR(frame.point_offsets_s.at(1), 0.1, 1e-6);
    EXPECT_TRUE(frame.lidar->sweep.velocity_m_s.isApprox(Eigen::Vector3d(2, 0, 0), 1e-5));
    EXPECT_TRUE(frame.lidar->sweep.spin_rad_s.isApprox(Eigen::Vector3d(0, 0, 1), 1e-5));
  }
}

}  // namespace
}  // namespace gpblox::test
