#include "apps/python/bindings.hpp"

namespace gpblox::python {
namespace {

using Eigen::Vector3d;

/// A shape is pickled as the arguments that make it, which are its attributes.
template <class Kind>
void finish(py::class_<Kind>& type, const std::vector<const char*>& names) {
  const auto values = [names](const py::object& self) {
    py::list all;
    for (const char* name : names) all.append(self.attr(name));
    return py::tuple(all);
  };
  type.def("__reduce__", [values](const py::object& self) {
    return py::make_tuple(py::type::of(self), values(self));
  });
  type.def("__repr__", [values](const py::object& self) {
    return py::str("{}{}").format(py::type::of(self).attr("__name__"), values(self));
  });
}

}  // namespace

void bind_shapes(py::module_& module) {
  using namespace py::literals;
  py::class_<Box> box(module, "Box");
  box.def(py::init([](const Vector3d& min_m, const Vector3d& max_m,
                      const std::optional<Eigen::Matrix4d>& pose) {
            return Box{min_m, max_m, pose_of(pose.value_or(Eigen::Matrix4d::Identity()))};
          }),
          "min_m"_a, "max_m"_a, "pose"_a = py::none())
      .def_readonly("min_m", &Box::min_m)
      .def_readonly("max_m", &Box::max_m)
      .def_property_readonly("pose",
                             [](const Box& self) { return Eigen::Matrix4d(self.pose.matrix()); });
  finish(box, {"min_m", "max_m", "pose"});

  py::class_<Sphere> sphere(module, "Sphere");
  sphere.def(py::init<Vector3d, double>(), "centre_m"_a, "radius_m"_a)
      .def_readonly("centre_m", &Sphere::centre_m)
      .def_readonly("radius_m", &Sphere::radius_m);
  finish(sphere, {"centre_m", "radius_m"});

  py::class_<Capsule> capsule(module, "Capsule");
  capsule.def(py::init<Vector3d, Vector3d, double>(), "from_m"_a, "to_m"_a, "radius_m"_a)
      .def_readonly("from_m", &Capsule::from_m)
      .def_readonly("to_m", &Capsule::to_m)
      .def_readonly("radius_m", &Capsule::radius_m);
  finish(capsule, {"from_m", "to_m", "radius_m"});
}

}  // namespace gpblox::python
