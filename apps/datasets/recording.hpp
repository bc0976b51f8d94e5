#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "apps/datasets/frame.hpp"
#include "apps/datasets/poses.hpp"
#include "apps/datasets/undistort.hpp"

namespace gpblox::apps {

/// What the user may say about a recording. Whatever is left out takes its layout's default.
struct ReadOptions {
  std::optional<double> depth_scale;
  std::optional<double> min_range_m;
  std::optional<double> max_range_m;
  bool no_return_is_free = false;
  bool color = true;
  bool labels = true;
  std::vector<Label> ignored_labels;

  /// These four are relative to the input.
  std::filesystem::path depth_folder;
  std::filesystem::path color_folder;
  std::filesystem::path label_folder;
  std::filesystem::path pose_file;
  std::string pose_format;
  PoseConvention convention;
  std::optional<Camera> intrinsics;
  std::optional<Distortion> distortion;
  std::optional<bool> points_in_world;
  /// For label images that code classes by colour.
  std::map<Label, Rgb> class_colors;

  /// For a DepthFrame or a PointCloud.
  template <class Sensor>
  void apply_to(Sensor& sensor) const {
    sensor.min_range_m = min_range_m.value_or(sensor.min_range_m);
    sensor.max_range_m = max_range_m.value_or(sensor.max_range_m);
    sensor.no_return_is_free = no_return_is_free;
    sensor.ignored_labels = ignored_labels;
    if constexpr (std::is_same_v<Sensor, DepthFrame>) {
      sensor.units_per_metre = depth_scale.value_or(sensor.units_per_metre);
    }
  }
};

/// A sequence of posed frames.
class Recording {
 public:
  explicit Recording(PoseConvention convention = {}, std::string pose_format = "matrix")
      : convention_(std::move(convention)), pose_format_(std::move(pose_format)) {}
  Recording(const Recording&) = delete;
  Recording& operator=(const Recording&) = delete;
  virtual ~Recording() = default;

  virtual std::size_t size() const = 0;
  virtual int dimensions() const { return 3; }

  /// How a warning refers to a frame.
  virtual std::string name(std::size_t index) const = 0;

  /// May be called from several threads. Throws FileError for a frame that cannot be read.
  Frame load(std::size_t index) const {
    Frame frame = read(index);
    frame.written_pose = frame.world_from_sensor.matrix();
    frame.world_from_sensor = convention_.world_from_sensor(frame.written_pose);
    return frame;
  }

  const PoseConvention& convention() const { return convention_; }
  const std::string& pose_format() const { return pose_format_; }

 private:
  /// With its pose as it is written.
  virtual Frame read(std::size_t index) const = 0;

  PoseConvention convention_;
  std::string pose_format_;
};

/// Recognises `input` by its layout. Throws FileError if it has none that we know.
std::unique_ptr<Recording> open_recording(const std::filesystem::path& input,
                                          const ReadOptions& options);

}  // namespace gpblox::apps
