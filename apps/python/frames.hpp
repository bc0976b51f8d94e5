#pragma once

#include "apps/python/bindings.hpp"

namespace gpblox::python {

/// A camera's intrinsics, and its pose in the depth camera's frame.
using Side = std::optional<std::pair<std::array<double, 4>, Eigen::Matrix4d>>;

std::optional<SideCamera> side_camera_of(const Side& side);

/// These point a frame at arrays, all but the first of which may be None.
Held<DepthFrame> hold_depth(DepthFrame frame, const py::array& depth, const py::object& color,
                            const py::object& labels);
Held<PointCloud> hold_cloud(PointCloud cloud, const py::object& points, const py::object& labels,
                            const py::object& colors, const py::object& offsets_s);

}  // namespace gpblox::python
