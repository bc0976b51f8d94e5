// The checked way in, for the package's own commands. It is private, and no promise to users.
#include "apps/datasets/sweep.hpp"
#include "apps/datasets/track.hpp"
#include "apps/frontend/outputs.hpp"
#include "apps/frontend/preflight.hpp"
#include "apps/frontend/session.hpp"
#include "apps/io/class_file.hpp"
#include "apps/io/config_file.hpp"
#include "apps/io/shape_text.hpp"
#include "apps/python/bindings.hpp"

#include <pybind11/functional.h>
#include <pybind11/iostream.h>

namespace gpblox::python {
namespace {

template <class Pixel>
apps::Image<Pixel> copy_of(const ImageView<Pixel>& view) {
  apps::Image<Pixel> image(view.width, view.height);
  for (int v = 0; v < view.height && view.width > 0; ++v) {
    const char* row =
        reinterpret_cast<const char*>(view.data) + view.stride_bytes * static_cast<std::size_t>(v);
    std::copy_n(reinterpret_cast<const Pixel*>(row), view.width, &image.at(0, v));
  }
  return image;
}

apps::Frame owned_image(const Held<DepthFrame>& held, const Eigen::Matrix4d& pose) {
  apps::Frame frame;
  frame.world_from_sensor = pose_of(pose);
  frame.sensor = held.frame;
  if (const auto* floats = std::get_if<ImageView<float>>(&held.frame.depth)) {
    frame.float_depth = copy_of(*floats);
  } else {
    frame.depth = copy_of(std::get<ImageView<std::uint16_t>>(held.frame.depth));
  }
  frame.color = copy_of(held.frame.color);
  frame.labels = copy_of(held.frame.labels);
  return frame;
}

apps::Frame owned_cloud(const Held<PointCloud>& held, const Eigen::Matrix4d& pose,
                        double units_per_metre, bool is_anchored) {
  const PointCloud& cloud = held.frame;
  apps::Frame frame;
  frame.world_from_sensor = pose_of(pose);
  frame.lidar = cloud;
  frame.sensor.units_per_metre = units_per_metre;
  frame.is_anchored = is_anchored;
  for (std::size_t i = 0; i < cloud.size; ++i)
    frame.points.emplace_back(cloud.points + i * cloud.stride_bytes / sizeof(float));
  if (cloud.labels != nullptr) frame.point_labels.assign(cloud.labels, cloud.labels + cloud.size);
  if (cloud.colors != nullptr) frame.point_colors.assign(cloud.colors, cloud.colors + cloud.size);
  return frame;
}

void bind_inputs(py::module_& module) {
  py::class_<apps::Track>(module, "_Track")
      .def(py::init<double>())
      .def("add", &apps::Track::add)
      .def("forget_before", &apps::Track::forget_before)
      .def("covers", &apps::Track::covers)
      .def("at", &apps::Track::at);
  module.attr("_CLOUD_RANGE_M") = std::pair(PointCloud().min_range_m, PointCloud().max_range_m);
  module.def("_pose_from", &apps::pose_from);
  module.def("_lens_map", [](std::vector<double> coefficients, bool is_fisheye,
                             std::array<double, 4> k, int width, int height) {
    apps::Image<int> sources =
        apps::lens_map({std::move(coefficients), is_fisheye}, {k[0], k[1], k[2], k[3]},
                       {width, height}, width, height);
    return adopt(std::move(sources.pixels), py::dtype::of<int>(), {height, width});
  });
  py::class_<apps::Frame>(module, "_Frame")
      .def(py::init(&owned_image))
      .def(py::init(&owned_cloud))
      .def_readonly("warnings", &apps::Frame::warnings)
      .def_property_readonly("position_m",
                             [](const apps::Frame& self) -> Eigen::Vector3d {
                               return self.world_from_sensor.translation();
                             })
      .def_property_readonly(
          "pose",
          [](const apps::Frame& self) { return Eigen::Matrix4d(self.world_from_sensor.matrix()); })
      .def("set_body",
           [](apps::Frame& self, std::vector<Shape> body) {
             (self.lidar ? self.lidar->body : self.sensor.body) = std::move(body);
           })
      .def(
          "sample_with",
          [](const apps::Frame& self, const Mapper& mapper) {
            return apps::insist(mapper, [&] { return self.sample_with(mapper); });
          },
          Unlocked())
      .def("add_sweep", [](apps::Frame& frame, const std::vector<double>& times, double time_s,
                           const apps::PoseAtTime& pose_at) {
        if (times.size() != frame.points.size())
          throw InputError("there must be one time for each point");
        apps::add_sweep(frame, times, time_s, pose_at);
      });
  py::class_<apps::Convention>(module, "_Convention")
      .def(py::init([](bool inverted, const std::string& axes, double units,
                       const Eigen::Matrix4d& mounting, bool along_ray) {
        apps::Convention convention{inverted, 0, units, pose_of(mounting), along_ray};
        convention.set_axes(axes);
        return convention;
      }))
      .def("apply_to", &apps::Convention::apply_to, Unlocked())
      .def("world_from_sensor",
           [](const apps::Convention& self, const Eigen::Matrix4d& written) -> Eigen::Matrix4d {
             return self.world_from_sensor(written).matrix();
           });
}

}  // namespace

void bind_front_end(py::module_& module) {
  bind_inputs(module);
  py::add_ostream_redirect(module, "_Redirect");
  module.def("_warn", &apps::warn)
      .def("_parse_shapes", &apps::parse_shapes)
      .def("_note", &apps::note)
      .def("_interrupted", &apps::interrupted)
      .def("_guard_outputs", &apps::guard_outputs);
  py::class_<apps::Preflight>(module, "_Preflight")
      .def(py::init([](std::string input, const apps::Convention& convention, std::size_t frames) {
        return apps::Preflight(std::move(input), {convention}, frames);
      }))
      .def("wanted", &apps::Preflight::wanted)
      .def("offer", &apps::Preflight::offer, Unlocked())
      .def("judge", &apps::Preflight::judge, Unlocked());
  py::class_<apps::AgreementWatch>(module, "_Watch")
      .def(py::init())
      .def(
          "add",
          [](apps::AgreementWatch& self, const apps::Frame& frame) {
            const auto [is_kept, trouble] = self.add(frame);
            return std::pair(is_kept, trouble);
          },
          Unlocked())
      .def_property_readonly("agreement", &apps::AgreementWatch::lately);
  module.def("_class_color", [](Label label) {
    const Rgb color = apps::ClassTable().color(label);
    return std::tuple(color.red, color.green, color.blue);
  });
  py::class_<apps::Session>(module, "_Session")
      .def(py::init([](std::string input, std::filesystem::path out,
                       const std::optional<std::filesystem::path>& config_file,
                       const std::map<std::string, std::string>& settings, bool check, bool resume,
                       double checkpoint_s) {
        Config config;
        if (config_file) apps::apply_config_file(*config_file, config);
        for (const auto& [name, value] : settings) config.set(name, value);
        return std::make_unique<apps::Session>(
            config,
            apps::SessionOptions{std::move(input), std::move(out), check, resume, checkpoint_s});
      }))
      .def(
          "add",
          [](apps::Session& self, const apps::Frame& frame, const std::string& name,
             const std::string& sensor) {
            for (const std::string& warning : frame.warnings) apps::warn(warning);
            self.add(frame, name, sensor);
          },
          Unlocked())
      .def("finish",
           [](apps::Session& self, std::size_t skipped) {
             return self.finish(skipped).dump(-1, ' ', false,
                                              apps::Report::error_handler_t::replace);
           })
      .def_property_readonly("mapper", &apps::Session::mapper);
}

}  // namespace gpblox::python
