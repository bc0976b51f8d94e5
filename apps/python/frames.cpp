// Frames as views of NumPy arrays.
#include "apps/python/frames.hpp"

namespace gpblox::python {
namespace {

/// The array itself if it has this type and each row is packed; else a copy that is.
template <class Value>
py::array_t<Value> rows_of(const py::handle& source, const char* name, py::ssize_t dimensions) {
  auto array = py::array_t<Value>::ensure(source);
  if (!array || array.ndim() != dimensions) {
    throw InputError(std::string(name) + " must be an array of numbers with " +
                     std::to_string(dimensions) + " dimensions");
  }
  py::ssize_t packed = sizeof(Value);
  bool usable = true;
  for (py::ssize_t axis = dimensions - 1; axis > 0; packed *= array.shape(axis--))
    usable = usable && array.strides(axis) == packed;
  usable = usable && (dimensions == 1 ? array.strides(0) == packed : array.strides(0) >= packed) &&
           array.strides(0) % static_cast<py::ssize_t>(sizeof(Value)) == 0;
  return usable ? array
                : py::array_t<Value>(
                      py::array_t<Value, py::array::c_style | py::array::forcecast>::ensure(array));
}

/// Converting must not wrap a value around.
void require_within(const py::handle& source, const char* name, int most) {
  const py::array array = py::array::ensure(source);
  const char kind = array ? array.dtype().kind() : '?';
  if (kind == 'u' && array.itemsize() * 8 <= (most > 255 ? 16 : 8)) return;
  if ((kind != 'u' && kind != 'i') ||
      (array.size() > 0 &&
       (array.attr("min")().cast<double>() < 0 || array.attr("max")().cast<double>() > most))) {
    throw InputError(std::string(name) + " must hold whole numbers from 0 to " +
                     std::to_string(most));
  }
}

template <class Pixel, class Value>
ImageView<Pixel> view_of(const py::handle& source, const char* name, py::dict& arrays) {
  constexpr bool kIsColor = std::is_same_v<Pixel, Rgb>;
  if constexpr (std::is_integral_v<Value>)
    require_within(source, name, std::numeric_limits<Value>::max());
  const py::array_t<Value> array = rows_of<Value>(source, name, kIsColor ? 3 : 2);
  if (kIsColor && array.shape(2) != 3)
    throw InputError("color must have 3 channels: red, green and blue");
  arrays[name] = array;
  const auto side = [&](int axis) {
    return static_cast<int>(std::min<py::ssize_t>(array.shape(axis), INT32_MAX));
  };
  return {reinterpret_cast<const Pixel*>(array.data()), side(1), side(0),
          static_cast<std::size_t>(array.strides(0))};
}

template <class Frame>
void expose_arrays(py::class_<Held<Frame>>& type, std::initializer_list<const char*> names) {
  for (const char* name : names)
    type.def_property_readonly(
        name, [name](const Held<Frame>& held) { return held.arrays.attr("get")(name); });
}

template <class Frame>
py::dict options_of(const Held<Frame>& held) {
  using namespace py::literals;
  const Frame& frame = held.frame;
  return py::dict(**held.arrays, "ignored_labels"_a = frame.ignored_labels,
                  "min_range_m"_a = frame.min_range_m, "max_range_m"_a = frame.max_range_m,
                  "no_return_is_free"_a = frame.no_return_is_free, "time_s"_a = frame.time_s,
                  "pose_covariance"_a = std::optional(frame.pose_covariance),
                  "source"_a = frame.source, "body"_a = std::vector(frame.body),
                  "filter_noise"_a = frame.filter_noise);
}

std::array<double, 4> numbers_of(const Camera& k) { return {k.fx, k.fy, k.cx, k.cy}; }

Side side_of(const std::optional<SideCamera>& side) {
  if (!side) return std::nullopt;
  return std::pair(numbers_of(side->camera), side->depth_from_camera.matrix());
}

/// A frame is pickled as the arguments that make it.
template <class Frame, class Arguments>
void make_picklable(py::class_<Held<Frame>>& type, Arguments add_arguments) {
  type.def(py::pickle(
      [add_arguments](const Held<Frame>& held) {
        py::dict arguments = options_of(held);
        add_arguments(held.frame, arguments);
        return arguments;
      },
      [](const py::dict& arguments) {
        return py::type::of<Held<Frame>>()(**arguments).template cast<Held<Frame>>();
      }));
}

}  // namespace

std::optional<SideCamera> side_camera_of(const Side& side) {
  if (!side) return std::nullopt;
  const auto& [k, pose] = *side;
  return SideCamera{{k[0], k[1], k[2], k[3]}, pose_of(pose)};
}

Held<DepthFrame> hold_depth(DepthFrame frame, const py::array& depth, const py::object& color,
                            const py::object& labels) {
  py::dict arrays;
  if (depth.dtype().kind() == 'f') {
    frame.depth = view_of<float, float>(depth, "depth", arrays);
  } else {
    frame.depth = view_of<std::uint16_t, std::uint16_t>(depth, "depth", arrays);
  }
  if (!color.is_none()) frame.color = view_of<Rgb, std::uint8_t>(color, "color", arrays);
  if (!labels.is_none()) frame.labels = view_of<Label, Label>(labels, "labels", arrays);
  return {std::move(frame), arrays};
}

Held<PointCloud> hold_cloud(PointCloud cloud, const py::object& points, const py::object& labels,
                            const py::object& colors, const py::object& offsets_s) {
  py::dict arrays;
  const auto rows = rows_of<float>(points, "points", 2);
  if (rows.shape(1) < 3) throw InputError("points must have x, y and z in its first three columns");
  if ((rows.shape(0) == 3 && rows.shape(1) > 4) || (rows.shape(0) == 4 && rows.shape(1) > 16))
    throw InputError("points must have a row for each point, as (N, 3); pass points.T");
  arrays["points"] = rows;
  cloud.points = rows.data();
  cloud.size = static_cast<std::size_t>(rows.shape(0));
  if (cloud.size > 0) cloud.stride_bytes = static_cast<std::size_t>(rows.strides(0));
  if (!labels.is_none()) {
    require_within(labels, "labels", 0xFFFF);
    const auto list = rows_of<Label>(labels, "labels", 1);
    if (list.shape(0) != rows.shape(0)) throw InputError("there must be one label for each point");
    arrays["labels"] = list;
    cloud.labels = list.data();
  }
  if (!colors.is_none()) {
    require_within(colors, "colors", 255);
    const auto list =
        py::array_t<std::uint8_t, py::array::c_style | py::array::forcecast>::ensure(colors);
    if (list.ndim() != 2 || list.shape(0) != rows.shape(0) || list.shape(1) != 3)
      throw InputError("colors must have red, green and blue for each point");
    arrays["colors"] = list;
    cloud.colors = reinterpret_cast<const Rgb*>(list.data());
  }
  if (!offsets_s.is_none()) {
    const auto list = rows_of<float>(offsets_s, "offsets_s", 1);
    if (list.shape(0) != rows.shape(0)) throw InputError("there must be one offset for each point");
    arrays["offsets_s"] = list;
    cloud.sweep.offsets_s = list.data();
  }
  return {std::move(cloud), arrays};
}

void bind_frames(py::module_& module) {
  using namespace py::literals;
  py::class_<Held<DepthFrame>> depth_frame(module, "DepthFrame");
  depth_frame.def(
      py::init([](const py::array& depth, std::array<double, 4> k, double scale,
                  const py::object& color, const py::object& labels, std::vector<Label> ignored,
                  double min_m, double max_m, bool no_return_is_free, std::optional<double> time_s,
                  const Side& color_camera, const Side& label_camera,
                  const std::optional<PoseCovariance>& covariance, std::string source,
                  std::vector<Shape> body, bool filter_noise) {
        return hold_depth({{},
                           scale,
                           {k[0], k[1], k[2], k[3]},
                           min_m,
                           max_m,
                           {},
                           {},
                           std::move(ignored),
                           no_return_is_free,
                           time_s,
                           side_camera_of(color_camera),
                           side_camera_of(label_camera),
                           covariance,
                           std::move(source),
                           std::move(body),
                           filter_noise},
                          depth, color, labels);
      }),
      "depth"_a, "camera"_a, py::kw_only(), "units_per_metre"_a = 0, "color"_a = py::none(),
      "labels"_a = py::none(), "ignored_labels"_a = py::tuple(),
      "min_range_m"_a = DepthFrame().min_range_m, "max_range_m"_a = DepthFrame().max_range_m,
      "no_return_is_free"_a = false, "time_s"_a = py::none(), "color_camera"_a = py::none(),
      "label_camera"_a = py::none(), "pose_covariance"_a = py::none(), "source"_a = "",
      "body"_a = py::tuple(), "filter_noise"_a = false);
  depth_frame.def_property_readonly("camera", [](const Held<DepthFrame>& held) {
    const Camera& k = held.frame.camera;
    return py::make_tuple(k.fx, k.fy, k.cx, k.cy);
  });
  expose_arrays(depth_frame, {"depth", "color", "labels"});
  make_picklable(depth_frame, [](const DepthFrame& frame, const py::dict& arguments) {
    arguments["camera"] = numbers_of(frame.camera);
    arguments["units_per_metre"] = frame.units_per_metre;
    arguments["color_camera"] = side_of(frame.color_camera);
    arguments["label_camera"] = side_of(frame.label_camera);
  });

  py::class_<Held<PointCloud>> point_cloud(module, "PointCloud");
  point_cloud.def(
      py::init([](const py::object& points, const py::object& labels, std::vector<Label> ignored,
                  double min_m, double max_m, bool no_return_is_free, std::optional<double> time_s,
                  const py::object& colors, const py::object& offsets_s,
                  const Eigen::Vector3d& velocity, const Eigen::Vector3d& spin,
                  const std::optional<PoseCovariance>& covariance, std::string source,
                  std::optional<std::array<double, 4>> field, std::vector<Shape> body,
                  bool filter_noise) {
        PointCloud cloud;
        cloud.body = std::move(body);
        cloud.filter_noise = filter_noise;
        cloud.source = std::move(source);
        if (field) cloud.field_of_view = {(*field)[0], (*field)[1], (*field)[2], (*field)[3]};
        cloud.sweep = {nullptr, velocity, spin};
        cloud.no_return_is_free = no_return_is_free;
        cloud.time_s = time_s;
        cloud.pose_covariance = covariance;
        cloud.ignored_labels = std::move(ignored);
        cloud.min_range_m = min_m;
        cloud.max_range_m = max_m;
        return hold_cloud(cloud, points, labels, colors, offsets_s);
      }),
      "points"_a, py::kw_only(), "labels"_a = py::none(), "ignored_labels"_a = py::tuple(),
      "min_range_m"_a = PointCloud().min_range_m, "max_range_m"_a = PointCloud().max_range_m,
      "no_return_is_free"_a = false, "time_s"_a = py::none(), "colors"_a = py::none(),
      "offsets_s"_a = py::none(), "velocity_m_s"_a = py::make_tuple(0, 0, 0),
      "spin_rad_s"_a = py::make_tuple(0, 0, 0), "pose_covariance"_a = py::none(), "source"_a = "",
      "field_of_view"_a = py::none(), "body"_a = py::tuple(), "filter_noise"_a = false);
  expose_arrays(point_cloud, {"points", "labels", "colors"});
  make_picklable(point_cloud, [](const PointCloud& cloud, const py::dict& arguments) {
    arguments["velocity_m_s"] = Eigen::Vector3d(cloud.sweep.velocity_m_s);
    arguments["spin_rad_s"] = Eigen::Vector3d(cloud.sweep.spin_rad_s);
    if (const std::optional<FieldOfView>& field = cloud.field_of_view) {
      arguments["field_of_view"] = std::array{field->min_azimuth_rad, field->max_azimuth_rad,
                                              field->min_elevation_rad, field->max_elevation_rad};
    }
  });
}

}  // namespace gpblox::python
