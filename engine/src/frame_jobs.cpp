#include "engine/src/frame_jobs.hpp"

#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "gpblox/error.hpp"
#include "kernels/sampling/training_value.hpp"

namespace gpblox {
namespace {

constexpr int kMaxImageSide = 16384;
constexpr std::size_t kMaxCloudPoints = std::size_t{1} << 24;

/// Rotations saved with three decimals pass; a scale or a shear of one per cent does not.
constexpr double kRotationTolerance = 0.01;

/// Keeps sensor-relative floats good to a hundredth of a voxel.
constexpr double kMaxRangeVoxels = 1e5;

template <class... Parts>
[[noreturn]] void reject(const Parts&... parts) {
  std::ostringstream message;
  (message << ... << parts);
  throw InputError(message.str());
}

template <class Pixel>
kernels::Raster raster_of(const ImageView<Pixel>& image, const char* name) {
  if (image.data == nullptr) reject("the ", name, " image has no data");
  if (image.width < 1 || image.height < 1 || std::max(image.width, image.height) > kMaxImageSide) {
    reject("the ", name, " image is ", image.width, " x ", image.height,
           " pixels; each side must be from 1 to ", kMaxImageSide);
  }
  const std::size_t packed = sizeof(Pixel) * static_cast<std::size_t>(image.width);
  const std::size_t stride = image.stride_bytes == 0 ? packed : image.stride_bytes;
  if (stride < packed || stride % alignof(Pixel) != 0) {
    reject("the ", name, " image's stride is ", stride, " bytes; it must be at least ", packed,
           " and a multiple of ", alignof(Pixel));
  }
  return {image.data, image.width, image.height, stride, image.memory == Memory::kDevice};
}

void check_range(double min_m, double max_m, double voxel_m) {
  if (min_m >= 0 && min_m < max_m && max_m <= kMaxRangeVoxels * voxel_m) return;
  reject("the range is ", min_m, " to ", max_m, " m; it must rise, and lie between 0 and ",
         kMaxRangeVoxels * voxel_m, " m");
}

template <class Job>
void set_rule(const Config& config, Job& job) {
  const bool paper = config.training_rule == TrainingRule::kPaper;
  job.rule = paper ? kernels::TrainingRule::kPaper : kernels::TrainingRule::kRobust;
  job.truncation = static_cast<float>(config.truncation_voxels);
  job.reach = config.frame_size / 2;
  job.free_range = static_cast<float>(config.free_space_range_voxels);
}

bool has_classes_to_drop(const std::vector<Label>& dropped, const kernels::Raster& returns,
                         const kernels::Raster& labels) {
  if (dropped.empty() || labels.data == nullptr) return false;
  if (returns.on_device || labels.on_device)
    reject("ignored_labels needs a frame in host memory; zero those returns yourself");
  return true;
}

/// The largest tile that spans under 0.6 degrees, and under two voxels at the far limit.
int tile_bits_for(const DepthFrame& frame, const kernels::Raster& image, double voxel_m) {
  const double focal = std::min(std::abs(frame.camera.fx), std::abs(frame.camera.fy));
  const double limit = std::min({focal * 0.0105, focal * 2 * voxel_m / frame.max_range_m,
                                 1.0 * image.width, 1.0 * image.height});
  return limit >= 4 ? 2 : limit >= 2 ? 1 : 0;
}

void check_field(const FieldOfView& field) {
  const double width = field.max_azimuth_rad - field.min_azimuth_rad;
  constexpr double kSlack = 0.1;  // Drivers round, and some overlap their first and last rays.
  if (width >= 0 && width <= 2 * M_PI + kSlack && std::abs(field.min_azimuth_rad) < 4 * M_PI &&
      field.min_elevation_rad <= field.max_elevation_rad &&
      std::max(-field.min_elevation_rad, field.max_elevation_rad) <= M_PI / 2 + kSlack)
    return;
  reject("the field of view has azimuths from ", field.min_azimuth_rad, " to ",
         field.max_azimuth_rad, " and elevations from ", field.min_elevation_rad, " to ",
         field.max_elevation_rad, "; give them in radians, the lowest first");
}

kernels::Fan fan_of(const FieldOfView& field, const kernels::CloudJob& job) {
  check_field(field);
  const double width = std::min(field.max_azimuth_rad - field.min_azimuth_rad, 2 * M_PI);
  double first = field.min_azimuth_rad;
  if (job.planar) {
    // From above, the field of a laser that is far from level is no fan.
    constexpr float kLeastUpright = 0.9F;
    if (std::abs(job.pose.z_axis.z) < kLeastUpright) return {};
    const double heading = std::atan2(job.pose.x_axis.y, job.pose.x_axis.x);
    first = job.pose.z_axis.z > 0 ? heading + first : heading - first - width;
  }
  const auto elevation = [&](double angle) {
    return job.planar ? 0.0F : static_cast<float>(std::clamp(angle, -M_PI / 2, M_PI / 2));
  };
  return {true, static_cast<float>(std::remainder(first, 2 * M_PI)), static_cast<float>(width),
          elevation(field.min_elevation_rad), elevation(field.max_elevation_rad)};
}

}  // namespace

kernels::Pinhole pinhole_of(const Camera& camera, const kernels::Raster& image) {
  // Rays must stay within 85 degrees of the axis.
  const auto sound = [](double focal, double centre, int size) {
    return std::abs(focal) < 1e7 && std::abs(centre) + size < 12 * std::abs(focal);
  };
  if (!sound(camera.fx, camera.cx, image.width) || !sound(camera.fy, camera.cy, image.height)) {
    reject("the intrinsics fx=", camera.fx, " fy=", camera.fy, " cx=", camera.cx, " cy=", camera.cy,
           " do not describe a camera of ", image.width, " x ", image.height,
           " pixels; give them in pixels");
  }
  return {static_cast<float>(camera.fx), static_cast<float>(camera.fy),
          static_cast<float>(camera.cx), static_cast<float>(camera.cy)};
}

kernels::Raster raster_of(const ImageView<Rgb>& color) { return raster_of(color, "colour"); }

kernels::GridPose grid_pose_of(const Eigen::Isometry3d& world_from_sensor, double voxel_m) {
  if (!world_from_sensor.matrix().allFinite()) reject("the pose holds NaN or infinity");
  const Eigen::Matrix3d given = world_from_sensor.linear();
  const Eigen::Matrix3d error = given.transpose() * given - Eigen::Matrix3d::Identity();
  if (!(error.cwiseAbs().maxCoeff() <= kRotationTolerance) || given.determinant() < 0) {
    reject("the pose is not rigid: its rotation scales, shears or mirrors");
  }
  if (!world_from_sensor.matrix().row(3).isApprox(Eigen::RowVector4d(0, 0, 0, 1), 1e-4)) {
    reject("the last row of the pose is not 0 0 0 1; is the matrix transposed?");
  }
  const Eigen::Vector3d position = world_from_sensor.translation() / voxel_m;
  // The corners of the widest view are 17 times as far as its range.
  constexpr double kLimit = kernels::kMaxCoordinate - 20 * kMaxRangeVoxels;
  if (position.cwiseAbs().maxCoeff() > kLimit) {
    reject("the pose is more than ", kLimit * voxel_m / 1000,
           " km from the origin; move the origin or use larger voxels");
  }
  // One Newton step towards the nearest rotation, in plain sums that round alike on every machine.
  const auto axis = [&](int i) {
    const auto column = [&](int j) {
      return kernels::Double3{given(0, j), given(1, j), given(2, j)};
    };
    kernels::Double3 sum = column(i) * 1.5;
    for (int j = 0; j < 3; ++j) sum = sum - column(j) * (0.5 * dot(column(j), column(i)));
    return sum.cast<float>();
  };
  const kernels::Double3 exact{position.x(), position.y(), position.z()};
  const kernels::Int3 origin = kernels::nearest_point(exact);
  return {origin, (exact - origin.cast<double>()).cast<float>(), axis(0), axis(1), axis(2)};
}

Eigen::Isometry3d motion_for(const Eigen::Isometry3d& pose, const Config& config) {
  grid_pose_of(pose, config.voxel_size_m);
  Eigen::Isometry3d exact = pose;
  if (!pose.linear().isUnitary(1e-12))
    exact.linear() = Eigen::Quaterniond(pose.linear()).normalized().toRotationMatrix();
  if (config.dimensions == 3) return exact;
  if (exact(2, 2) < std::cos(0.01)) reject("a 2-D map can only turn about z");
  return Eigen::Translation3d(exact(0, 3), exact(1, 3), 0) *
         Eigen::AngleAxisd(std::atan2(exact(1, 0), exact(0, 0)), Eigen::Vector3d::UnitZ());
}

std::optional<host::Time> time_of(std::optional<double> time_s) {
  if (!time_s) return std::nullopt;
  if (!(*time_s >= 0 && *time_s < 1e11))
    reject("the frame's time is ", *time_s, "; it must be in seconds, from 0 to 1e11");
  return std::max<host::Time>(std::llround(*time_s * 1e6), 1);
}

kernels::DepthJob job_of(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor,
                         const Config& config) {
  const double voxel_m = config.voxel_size_m;
  if (config.dimensions == 2) reject("a 2-D map takes point clouds, not depth images");
  kernels::DepthJob job{};
  job.depth = std::visit([](const auto& image) { return raster_of(image, "depth"); }, frame.depth);
  job.float_depth = std::holds_alternative<ImageView<float>>(frame.depth);
  if (frame.color.data != nullptr) job.color = raster_of(frame.color);
  if (frame.labels.data != nullptr) job.labels = raster_of(frame.labels, "label");
  job.camera = pinhole_of(frame.camera, job.depth);
  job.pose = grid_pose_of(world_from_sensor, voxel_m);

  const double usual_scale = job.float_depth ? 1 : 1000;
  const double scale = frame.units_per_metre == 0 ? usual_scale : frame.units_per_metre;
  if (!(scale >= 1e-3 && scale <= 1e9)) {
    reject("units_per_metre is ", scale, "; it must be from 0.001 to 1e9, such as 1000 for mm");
  }
  check_range(frame.min_range_m, frame.max_range_m, voxel_m);
  job.units_per_voxel = static_cast<float>(scale * voxel_m);
  job.min_depth = static_cast<float>(std::max(frame.min_range_m, 0.01 * voxel_m) * scale);
  job.max_depth = static_cast<float>(frame.max_range_m * scale);

  set_rule(config, job);
  job.tile_bits =
      job.rule == kernels::TrainingRule::kPaper ? 0 : tile_bits_for(frame, job.depth, voxel_m);
  job.voxel_m = static_cast<float>(voxel_m);
  return job;
}

kernels::CloudJob job_of(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor,
                         const Config& config) {
  const double voxel_m = config.voxel_size_m;
  if (cloud.size > kMaxCloudPoints) {
    reject("the cloud has ", cloud.size, " points, above the limit of ", kMaxCloudPoints,
           "; split it");
  }
  if (cloud.points == nullptr && cloud.size > 0) reject("the cloud has no data");
  if (cloud.stride_bytes < 3 * sizeof(float) || cloud.stride_bytes % sizeof(float) != 0) {
    reject("the cloud's stride is ", cloud.stride_bytes,
           " bytes; it must be at least 12 and a multiple of 4");
  }
  check_range(cloud.min_range_m, cloud.max_range_m, voxel_m);

  kernels::CloudJob job{};
  const bool on_device = cloud.memory == Memory::kDevice;
  job.points = {cloud.points, 1, static_cast<int>(cloud.size), cloud.stride_bytes, on_device};
  job.labels = {cloud.labels, 1, static_cast<int>(cloud.size), sizeof(Label), on_device};
  job.voxels_per_metre = static_cast<float>(1 / voxel_m);
  job.min_range = static_cast<float>(cloud.min_range_m / voxel_m);
  job.max_range = static_cast<float>(cloud.max_range_m / voxel_m);
  job.pose = grid_pose_of(world_from_sensor, voxel_m);
  job.planar = config.dimensions == 2;
  if (job.planar) job.pose.position.z = static_cast<float>(job.pose.origin.z = 0);
  if (cloud.field_of_view) job.fan = fan_of(*cloud.field_of_view, job);
  set_rule(config, job);
  // Scans cover far more surface than depth images do, so in 3-D they train a thinner shell.
  const float shell = static_cast<float>(job.reach) + (job.planar ? 0.5F : 0.05F);
  job.band = job.rule == kernels::TrainingRule::kPaper ? HUGE_VALF : std::max(shell, 0.9F);
  return job;
}

void drop_classes(const std::vector<Label>& labels, kernels::DepthJob& job,
                  std::vector<float>& storage) {
  if (!has_classes_to_drop(labels, job.depth, job.labels)) return;
  const auto width = static_cast<std::size_t>(job.depth.width);
  storage.reserve(width * static_cast<std::size_t>(job.depth.height));
  for (int v = 0; v < job.depth.height; ++v) {
    for (int u = 0; u < job.depth.width; ++u) {
      const Label label = *kernels::beside<Label, 1>(job, job.labels, u, v);
      storage.push_back(std::count(labels.begin(), labels.end(), label) > 0 ? 0
                                                                            : raw_depth(job, u, v));
    }
  }
  job.depth = {storage.data(), job.depth.width, job.depth.height, width * sizeof(float), false};
  job.float_depth = true;
}

void drop_classes(const std::vector<Label>& labels, kernels::CloudJob& job,
                  std::vector<float>& storage) {
  if (!has_classes_to_drop(labels, job.points, job.labels)) return;
  storage.resize(3 * static_cast<std::size_t>(job.size()));
  for (int i = 0; i < job.size(); ++i) {
    if (std::count(labels.begin(), labels.end(), *job.labels.row<Label>(i)) > 0) continue;
    std::copy_n(job.points.row<float>(i), 3, &storage[3 * static_cast<std::size_t>(i)]);
  }
  job.points = {storage.data(), 1, job.size(), 3 * sizeof(float), false};
}

void admit(host::Executor& executor, const char* name, const kernels::Raster& image,
           std::size_t pixel_bytes, std::size_t alignment) {
  if (!image.on_device) return;
  if (reinterpret_cast<std::uintptr_t>(image.data) % alignment != 0)
    reject("the address of the ", name, " must be a multiple of ", alignment);
  if (const std::string problem = executor.admit(image.data, image.bytes(pixel_bytes));
      !problem.empty())
    reject("the ", name, " should be in device memory, but ", problem);
}

void admit(host::Executor& executor, const kernels::DepthJob& job) {
  admit(executor, "depth image", job.depth, return_bytes(job), return_bytes(job));
  admit(executor, "colour image", job.color, sizeof(Rgb), alignof(Rgb));
  admit(executor, "label image", job.labels, sizeof(Label), alignof(Label));
}

void admit(host::Executor& executor, const kernels::CloudJob& job) {
  admit(executor, "cloud", job.points, return_bytes(job), alignof(float));
  if (job.labels.data != nullptr)
    admit(executor, "array of labels", job.labels, sizeof(Label), alignof(Label));
}

std::uint32_t sensor_of(const std::string& source, const kernels::Raster& returns) {
  // A cloud's size varies from frame to frame, so only its order of magnitude counts.
  const std::array<int, 2> shape{
      returns.width,
      returns.width == 1 ? kernels::floor_log2(std::max(returns.height, 1)) / 2 : returns.height};
  const std::uint64_t seed = XXH3_64bits(shape.data(), sizeof shape);
  return static_cast<std::uint32_t>(1 +
                                    XXH3_64bits_withSeed(source.data(), source.size(), seed) % 255);
}

std::uint64_t fingerprint_of(host::Executor& executor, const kernels::Raster& image,
                             std::size_t pixel_bytes) {
  std::vector<char> storage;
  const kernels::Raster some = executor.download(
      image.every(1 + image.height / (image.width == 1 ? 256 : 16)), pixel_bytes, storage);
  const std::size_t row_bytes = pixel_bytes * static_cast<std::size_t>(image.width);
  std::uint64_t hash = 0;
  for (int row = 0; row < some.height; ++row)
    hash = XXH3_64bits_withSeed(some.row<char>(row), row_bytes, hash);
  return hash;
}

}  // namespace gpblox
