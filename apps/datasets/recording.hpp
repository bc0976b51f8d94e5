#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "apps/datasets/convention.hpp"
#include "apps/datasets/undistort.hpp"

namespace gpblox::apps {

/// Options by name, and whether each was given.
using GivenOptions = std::vector<std::pair<const char*, bool>>;

/// Throws InputError if one was, as it would have no effect for that reason.
void refuse_unused(const std::filesystem::path& input, const std::string& reason,
                   const GivenOptions& options);

/// What the user may say about a recording. Whatever is left out takes its layout's default.
struct ReadOptions {
  std::optional<double> depth_scale;
  std::optional<double> min_range_m;
  std::optional<double> max_range_m;
  bool no_return_is_free = false;
  std::vector<Shape> body;
  bool filter_noise = false;
  bool color = true;
  bool labels = true;
  std::vector<Label> ignored_labels;

  /// These four are relative to the input.
  std::filesystem::path depth_folder;
  std::filesystem::path color_folder;
  std::filesystem::path label_folder;
  std::filesystem::path pose_file;
  std::string pose_format;
  Convention convention;
  std::optional<Camera> intrinsics;
  std::optional<Distortion> distortion;
  std::optional<SideCamera> color_camera;
  std::optional<SideCamera> label_camera;
  std::optional<bool> points_in_world;
  std::optional<bool> poses_of_lidar;
  bool deskew = true;
  /// For label images that code classes by colour.
  std::map<Label, Rgb> class_colors;

  /// Those that only one kind of sensor has a use for.
  GivenOptions for_images() const;
  GivenOptions for_clouds() const;

  /// For a DepthFrame or a PointCloud.
  template <class Sensor>
  void apply_to(Sensor& sensor) const {
    sensor.min_range_m = min_range_m.value_or(sensor.min_range_m);
    sensor.max_range_m = max_range_m.value_or(sensor.max_range_m);
    sensor.no_return_is_free = no_return_is_free;
    sensor.body = body;
    sensor.filter_noise = filter_noise;
    sensor.ignored_labels = ignored_labels;
    if constexpr (std::is_same_v<Sensor, DepthFrame>) {
      sensor.units_per_metre = depth_scale.value_or(sensor.units_per_metre);
    }
  }
};

/// How a recording is being read, which the check needs in order to suggest another way.
struct Description {
  Convention convention = {};
  std::string pose_format = "matrix";
  /// Why the poses may not be the frames', if there is a reason.
  std::string doubt = {};
  bool poses_of_lidar = false;
  /// What it holds that is not read.
  std::string remark = {};
};

/// A sequence of posed frames.
class Recording {
 public:
  explicit Recording(Description description = {}) : description_(std::move(description)) {}
  Recording(const Recording&) = delete;
  Recording& operator=(const Recording&) = delete;
  virtual ~Recording() = default;

  virtual std::size_t size() const = 0;
  virtual int dimensions() const { return 3; }
  /// Those may code classes by colour.
  virtual bool reads_label_images() const { return false; }

  /// How a warning refers to a frame.
  virtual std::string name(std::size_t index) const = 0;

  /// May be called from several threads. Throws FileError for a frame that cannot be read.
  Frame load(std::size_t index) const {
    Frame frame = read(index);
    description_.convention.apply_to(frame);
    return frame;
  }

  const Description& description() const { return description_; }

 private:
  /// As it is written.
  virtual Frame read(std::size_t index) const = 0;

  Description description_;
};

/// Recognises `input` by its layout. Throws FileError if it has none that we know.
std::unique_ptr<Recording> open_recording(const std::filesystem::path& input,
                                          const ReadOptions& options);

}  // namespace gpblox::apps
