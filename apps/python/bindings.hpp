// What the parts of the Python module share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <pybind11/stl/filesystem.h>

#include "gpblox/gpblox.hpp"

namespace gpblox::python {

namespace py = pybind11;

/// For calls whose arguments and result are not Python objects.
using Unlocked = py::call_guard<py::gil_scoped_release>;

template <class Work>
auto unlocked(Work work) {
  const py::gil_scoped_release release;
  return work();
}

/// A frame of views, and the arrays that they look into.
template <class Frame>
struct Held {
  Frame frame;
  py::dict arrays;
};

inline Eigen::Isometry3d pose_of(const Eigen::Matrix4d& matrix) {
  return Eigen::Isometry3d(matrix);
}

/// An array that takes over a vector's memory.
template <class T>
py::array adopt(std::vector<T> values, const py::dtype& type, std::vector<py::ssize_t> shape) {
  auto owner = std::make_unique<std::vector<T>>(std::move(values));
  const void* data = owner->data();
  const py::capsule keeper(owner.release(),
                           [](void* vector) { delete static_cast<std::vector<T>*>(vector); });
  return {type, std::move(shape), data, keeper};
}

void bind_align(py::module_& module);
void bind_frames(py::module_& module);
void bind_front_end(py::module_& module);
void bind_mapper(py::module_& module);
void bind_planning(py::module_& module, py::class_<Mapper>& mapper);
void bind_recording(py::module_& module);
void bind_shapes(py::module_& module);
void bind_team(py::module_& module);

}  // namespace gpblox::python
