#include "apps/python/bindings.hpp"

namespace gpblox::python {
namespace {

using Guess = std::optional<Eigen::Matrix4d>;

template <class Moving>
Alignment aligned(const Mapper& fixed, const Moving& moving, const Guess& guess) {
  return unlocked(
      [&] { return align(fixed, moving, pose_of(guess.value_or(Eigen::Matrix4d::Identity()))); });
}

template <class Frame>
Alignment aligned_frame(const Mapper& fixed, const Held<Frame>& moving, const Guess& guess) {
  return aligned(fixed, moving.frame, guess);
}

}  // namespace

void bind_align(py::module_& module) {
  using namespace py::literals;
  py::class_<Alignment>(module, "Alignment")
      .def_property_readonly(
          "fixed_from_moving",
          [](const Alignment& self) { return Eigen::Matrix4d(self.fixed_from_moving.matrix()); })
      .def_readonly("overlap", &Alignment::overlap)
      .def_readonly("agreement", &Alignment::agreement)
      .def_readonly("covariance", &Alignment::covariance);
  module.def("align", &aligned<Mapper>, "fixed"_a, "moving"_a, "guess"_a = py::none());
  module.def("align", &aligned_frame<DepthFrame>, "fixed"_a, "moving"_a, "guess"_a = py::none());
  module.def("align", &aligned_frame<PointCloud>, "fixed"_a, "moving"_a, "guess"_a = py::none());
}

}  // namespace gpblox::python
