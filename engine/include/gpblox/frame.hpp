// Sensor data, as views of the caller's memory. Nothing is kept after the call that takes them.
#pragma once

#include <Eigen/Geometry>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "gpblox/shapes.hpp"

namespace gpblox {

/// A class; 0 is "unlabelled".
using Label = std::uint16_t;

struct Rgb {
  std::uint8_t red, green, blue;
};

enum class Memory {
  kHost,
  /// For the CUDA back end only. The data must be ready in the order of `Execution::cuda_stream`,
  /// or of the default stream if that is null.
  kDevice,
};

template <class Pixel>
struct ImageView {
  const Pixel* data = nullptr;
  int width = 0;
  int height = 0;
  /// From one row to the next; 0 if the rows are packed.
  std::size_t stride_bytes = 0;
  Memory memory = Memory::kHost;
};

/// Pinhole intrinsics in pixels. The centre of the first pixel is (0, 0).
struct Camera {
  double fx = 0, fy = 0, cx = 0, cy = 0;
};

/// Of a pose, as ROS orders it: the position in metres, and then the rotation in radians, both
/// along the world's axes. A 2-D map reads only x, y and the rotation about z.
using PoseCovariance = Eigen::Matrix<double, 6, 6>;

struct StampedPose {
  double time_s;
  Eigen::Isometry3d world_from_sensor;
};

/// A colour or label camera beside a depth camera.
struct SideCamera {
  Camera camera;
  Eigen::Isometry3d depth_from_camera = Eigen::Isometry3d::Identity();
};

/// A depth image. The camera looks along z, with x to the right and y down.
struct DepthFrame {
  /// Depth along z. 0, 65535, NaN, infinity and negative values mean "no return".
  std::variant<ImageView<std::uint16_t>, ImageView<float>> depth;
  /// Depth units per metre. 0 takes 16-bit depth as millimetres and float depth as metres.
  double units_per_metre = 0;
  Camera camera;
  /// Depths outside this range are not mapped, though the space before a farther one is free.
  double min_range_m = 0.1;
  double max_range_m = 5;
  /// Optional. They cover the same view as the depth, at any resolution, unless they have a camera.
  ImageView<Rgb> color;
  ImageView<Label> labels;
  /// Pixels of these classes, such as people, stay out of the surface, though they are obstacles.
  /// For frames in host memory.
  std::vector<Label> ignored_labels;
  /// Whether "no return" means that nothing is there, between the two ranges. Dark, shiny and very
  /// near things give no return either, and would be taken for free space.
  bool no_return_is_free = false;
  /// When it was taken. A frame never clears what a later one has seen. One that is more than 5 s
  /// behind the map's latest shows that its clock has restarted, and counts from the present,
  /// unless it was removed and is being added again. Without a time, it is later than all before
  /// it.
  std::optional<double> time_s = {};
  /// What such a camera cannot see gets no colour or label. For frames in host memory.
  std::optional<SideCamera> color_camera = {};
  std::optional<SideCamera> label_camera = {};
  /// The less sure its pose is, the less it weighs in the surface and the wider the variance.
  std::optional<PoseCovariance> pose_covariance = {};
  /// Names its sensor, so that each sensor may have a clock of its own.
  std::string source = {};
  /// The robot's own parts, in the sensor's frame. Returns within them are neither surface nor
  /// obstacle, and what they hide is not freed. This and the next are for frames in host memory.
  std::vector<Shape> body = {};
  /// Drops specks, and the veils at the edges of things. Very small things go with them.
  bool filter_noise = false;
};

/// The directions in which a lidar sends rays, in its own frame. Azimuth turns from x towards y,
/// and elevation rises towards z. A 2-D map reads only the azimuths.
struct FieldOfView {
  double min_azimuth_rad = 0, max_azimuth_rad = 0;
  double min_elevation_rad = 0, max_elevation_rad = 0;
};

/// How a lidar moved while it took a scan, in its own frame at the moment of its pose.
struct Sweep {
  /// One per point: how long after that moment it was measured. Null for a scan that needs no
  /// deskewing.
  const float* offsets_s = nullptr;
  Eigen::Vector3d velocity_m_s = Eigen::Vector3d::Zero();
  Eigen::Vector3d spin_rad_s = Eigen::Vector3d::Zero();
};

/// Returns in the sensor's frame, in any order, from any kind of lidar. In a 2-D map they are
/// flattened onto z = 0 after the pose is applied.
struct PointCloud {
  /// x, y and z in metres. (0, 0, 0), NaN and infinity mean "no return".
  const float* points = nullptr;
  std::size_t size = 0;
  /// From one point to the next.
  std::size_t stride_bytes = 3 * sizeof(float);
  /// Optional; one per point.
  const Label* labels = nullptr;
  /// As for a DepthFrame.
  std::vector<Label> ignored_labels;
  /// Returns outside this range are not mapped, though the space before a farther one is free.
  double min_range_m = 0.1;
  double max_range_m = 35;
  Memory memory = Memory::kHost;
  /// As for a DepthFrame. It applies to the gaps between returns, within the field of view.
  bool no_return_is_free = false;
  std::optional<double> time_s = {};
  /// Optional; one per point. This and the sweep are for clouds in host memory.
  const Rgb* colors = nullptr;
  Sweep sweep = {};
  /// As for a DepthFrame.
  std::optional<PoseCovariance> pose_covariance = {};
  std::string source = {};
  /// For `no_return_is_free`. Without it, the field of view is the span of this cloud's returns.
  std::optional<FieldOfView> field_of_view = {};
  /// As for a DepthFrame. A cloud's noise is the returns that have hardly a neighbour.
  std::vector<Shape> body = {};
  bool filter_noise = false;
};

}  // namespace gpblox
