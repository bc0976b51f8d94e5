// With OpenCV as the writer of images, and as the oracle for lenses.
#include "gpblox/opencv.hpp"

#include <opencv2/calib3d.hpp>
#include <opencv2/imgcodecs.hpp>

#include "tests/support/program.hpp"

namespace gpblox::test {
namespace {

TEST(Lenses, BendRaysAsOpenCvDoes) {
  const std::vector<double> all{0.3,  -0.2, 0.01, -0.02, 0.05,  0.4,  -0.1,
                                0.03, 0.01, 0.02, -0.01, 0.005, 0.03, -0.04};
  const std::vector<cv::Point3d> rays{{0.4, -0.3, 1}};
  for (const int count : {4, 5, 8, 12, 14, 0}) {
    const std::vector<double> k(all.begin(), all.begin() + (count == 0 ? 4 : count));
    std::vector<cv::Point2d> expected;
    if (count == 0) {
      cv::fisheye::projectPoints(rays, expected, cv::Vec3d(), cv::Vec3d(), cv::Matx33d::eye(), k);
    } else {
      cv::projectPoints(rays, cv::Vec3d(), cv::Vec3d(), cv::Matx33d::eye(), k, expected);
    }
    EXPECT_TRUE(apps::Distortion(k, count == 0)
                    .bend({0.4, -0.3})
                    .isApprox(Eigen::Vector2d(expected[0].x, expected[0].y), 1e-12))
        << count;
  }
}

TEST_F(Program, OpenCvsImagesGiveTheSameMap) {
  ::setenv("OPENCV_IO_ENABLE_OPENEXR", "1", 1);
  apps::Frame frame = ball_frames()[0];
  frame.color = {};
  const std::string digest = map_of({frame}).digest();
  const cv::Mat depth(frame.height(), frame.width(), CV_16UC1, frame.depth.pixels.data());
  cv::Mat floats;
  depth.convertTo(floats, CV_32F);
  folder.write("p.txt", text_of(frame.world_from_sensor.matrix()));
  for (const std::string kind : {"tiff", "pgm", "exr"}) {
    ASSERT_TRUE(cv::imwrite(folder.write(std::string(kind).append("/0.").append(kind), "").string(),
                            kind == "exr" ? floats : depth));
    const Outcome outcome =
        run("map . --poses p.txt --intrinsics 131,131,79.5,59.5 --depth-scale 1000 --json --out "
            "m.gpb --depth " +
            kind);
    EXPECT_EQ(outcome.json()["digest"], digest) << kind;
  }

  cv::Mat padded;
  cv::copyMakeBorder(depth, padded, 0, 0, 3, 5, cv::BORDER_CONSTANT, 500);
  Mapper mapper;
  mapper.integrate(depth_frame_of(padded.colRange(3, 3 + depth.cols), frame.sensor.camera),
                   frame.world_from_sensor);
  EXPECT_EQ(mapper.digest(), digest);
  EXPECT_THROW(depth_frame_of(cv::Mat(2, 2, CV_8UC1), {}), InputError);
}

}  // namespace
}  // namespace gpblox::test
