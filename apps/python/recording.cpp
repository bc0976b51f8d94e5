// The dataset readers, with the options of the gpblox command.
#include "apps/datasets/recording.hpp"

#include "apps/datasets/slice.hpp"
#include "apps/frontend/preflight.hpp"
#include "apps/io/class_file.hpp"
#include "apps/python/frames.hpp"

namespace gpblox::python {
namespace {

template <class Value, class Pixel>
py::object array_of(std::vector<Pixel> pixels, std::vector<py::ssize_t> shape) {
  if (pixels.empty()) return py::none();
  return adopt(std::move(pixels), py::dtype::of<Value>(), std::move(shape));
}

py::tuple read_frame(const apps::Recording& recording, py::ssize_t index) {
  const auto size = static_cast<py::ssize_t>(recording.size());
  if (index < -size || index >= size) throw py::index_error("there is no such frame");
  apps::Frame frame =
      unlocked([&] { return recording.load(static_cast<std::size_t>((index + size) % size)); });
  const Eigen::Matrix4d pose = frame.world_from_sensor.matrix();
  if (frame.lidar) {
    const auto count = static_cast<py::ssize_t>(frame.points.size());
    return py::make_tuple(
        hold_cloud(*frame.lidar, adopt(std::move(frame.points), py::dtype::of<float>(), {count, 3}),
                   array_of<Label>(std::move(frame.point_labels), {count}),
                   array_of<std::uint8_t>(std::move(frame.point_colors), {count, 3}),
                   array_of<float>(std::move(frame.point_offsets_s), {count})),
        pose);
  }
  const std::vector<py::ssize_t> shape{frame.height(), frame.width()};
  return py::make_tuple(
      hold_depth(frame.sensor,
                 frame.depth.pixels.empty()
                     ? array_of<float>(std::move(frame.float_depth.pixels), shape)
                     : array_of<std::uint16_t>(std::move(frame.depth.pixels), shape),
                 array_of<std::uint8_t>(std::move(frame.color.pixels),
                                        {frame.color.height, frame.color.width, 3}),
                 array_of<Label>(std::move(frame.labels.pixels),
                                 {frame.labels.height, frame.labels.width})),
      pose);
}

/// Keyword arguments, each of which must be taken.
class Keywords {
 public:
  explicit Keywords(const py::kwargs& given) : left_(given.attr("copy")()) {}

  template <class Value>
  std::optional<Value> take(const char* name) {
    const py::object value = left_.attr("pop")(name, py::none());
    if (value.is_none()) return std::nullopt;
    try {
      return value.cast<Value>();
    } catch (const py::cast_error&) {
      throw py::type_error(std::string(name) + " cannot be " + std::string(py::repr(value)));
    }
  }

  template <class Value>
  void fill(const char* name, Value& value) {
    value = take<Value>(name).value_or(value);
  }

  std::optional<bool> is_second(const char* name, const std::string& first,
                                const std::string& second) {
    const std::optional<std::string> word = take<std::string>(name);
    if (word && word != first && word != second)
      throw InputError(std::string(name) + " must be '" + first + "' or '" + second + "'");
    return word ? std::optional(word == second) : std::nullopt;
  }

  void finish() const {
    if (!left_.empty())
      throw py::type_error("Recording has no option " +
                           std::string(py::repr(left_.begin()->first)));
  }

 private:
  py::dict left_;
};

apps::ReadOptions read_options_of(Keywords words) {
  apps::ReadOptions read;
  read.depth_scale = words.take<double>("depth_scale");
  read.min_range_m = words.take<double>("min_range_m");
  read.max_range_m = words.take<double>("max_range_m");
  words.fill("no_return_is_free", read.no_return_is_free);
  words.fill("body", read.body);
  words.fill("filter_noise", read.filter_noise);
  words.fill("use_color", read.color);
  words.fill("use_labels", read.labels);
  words.fill("ignored_labels", read.ignored_labels);
  words.fill("depth", read.depth_folder);
  words.fill("color", read.color_folder);
  words.fill("labels", read.label_folder);
  words.fill("poses", read.pose_file);
  words.fill("pose_format", read.pose_format);
  words.fill("invert_poses", read.convention.inverted);
  words.fill("pose_scale", read.convention.pose_units_per_metre);
  words.fill("depth_along_ray", read.convention.depth_along_ray);
  words.fill("deskew", read.deskew);
  read.points_in_world = words.is_second("points_in", "sensor", "world");
  read.poses_of_lidar = words.is_second("poses_of", "camera", "lidar");
  read.color_camera = side_camera_of(words.take<Side::value_type>("color_camera"));
  read.label_camera = side_camera_of(words.take<Side::value_type>("label_camera"));
  if (const auto axes = words.take<std::string>("camera_axes")) read.convention.set_axes(*axes);
  if (const auto pose = words.take<Eigen::Matrix4d>("body_from_sensor"))
    read.convention.body_from_sensor = pose_of(*pose);
  if (const auto k = words.take<Eigen::Vector4d>("intrinsics"))
    read.intrinsics = Camera{k->x(), k->y(), k->z(), k->w()};
  for (const bool is_fisheye : {false, true}) {
    const auto lens = words.take<std::vector<double>>(is_fisheye ? "fisheye" : "distortion");
    if (lens && read.distortion) throw InputError("give distortion or fisheye, not both");
    if (lens) read.distortion.emplace(*lens, is_fisheye);
  }
  if (const auto file = words.take<std::filesystem::path>("classes"))
    read.class_colors = apps::read_classes(apps::Table(*file)).colors;
  words.finish();
  if (!(read.depth_scale.value_or(1) > 0 && read.convention.pose_units_per_metre > 0))
    throw InputError("depth_scale and pose_scale must be above 0");
  return read;
}

}  // namespace

void bind_recording(py::module_& module) {
  py::class_<apps::Recording>(module, "Recording")
      .def(py::init([](const std::filesystem::path& path, const py::kwargs& options) {
             const apps::ReadOptions read = read_options_of(Keywords(options));
             return unlocked([&] { return apps::open_recording(path, read); });
           }),
           py::arg("path"))
      .def_property_readonly("dimensions", &apps::Recording::dimensions)
      .def(
          "check",
          [](const apps::Recording& self) {
            apps::check_recording("the recording", self, apps::Slice().indices(self.size()));
          },
          Unlocked())
      .def("__len__", &apps::Recording::size)
      .def("__getitem__", read_frame);
}

}  // namespace gpblox::python
