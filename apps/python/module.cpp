#include "apps/python/bindings.hpp"

PYBIND11_MODULE(_core, module) {
  namespace py = pybind11;
  module.attr("__version__") = gpblox::version();
  const auto& error = py::register_exception<gpblox::Error>(module, "Error", PyExc_RuntimeError);
  const auto& input = py::register_exception<gpblox::InputError>(module, "InputError", error);
  py::register_exception<gpblox::AlignmentError>(module, "AlignmentError", input);
  py::register_exception<gpblox::FileError>(module, "FileError", error);
  py::register_exception<gpblox::BackendError>(module, "BackendError", error);
  gpblox::python::bind_shapes(module);
  gpblox::python::bind_frames(module);
  gpblox::python::bind_front_end(module);
  gpblox::python::bind_mapper(module);
  gpblox::python::bind_align(module);
  gpblox::python::bind_recording(module);
  gpblox::python::bind_team(module);
}
