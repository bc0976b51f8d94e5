// The part of the Mapper that planners use.
#include "apps/python/arrays.hpp"

namespace gpblox::python {
namespace {

using namespace py::literals;
using Eigen::Vector2d;
using Eigen::Vector3d;

py::array to_numpy(std::vector<Clearance> values) {
  return records(
      std::move(values),
      {GPBLOX_FIELD(Clearance, distance_m, "f4"), GPBLOX_FIELD(Clearance, variance_m2, "f4"),
       GPBLOX_FIELD(Clearance, gradient, "3f4"), GPBLOX_FIELD(Clearance, occupancy, "u1")});
}

struct CostmapArrays {
  explicit CostmapArrays(Costmap map)
      : world_from_level(map.world_from_level),
        origin_m(map.origin_m),
        resolution_m(map.resolution_m),
        occupancy(
            plain_array<std::uint8_t>(std::move(map.occupancy)).reshape({map.height, map.width})),
        distance_m(plain_array<float>(std::move(map.distance_m)).reshape({map.height, map.width})) {
    if (map.elevation_m.size() == static_cast<std::size_t>(occupancy.size()))
      elevation_m = plain_array<float>(std::move(map.elevation_m)).reshape({map.height, map.width});
  }

  Eigen::Matrix3d world_from_level;
  Vector2d origin_m;
  double resolution_m;
  py::array occupancy, distance_m;
  py::object elevation_m = py::none();
};

using Area = std::optional<std::pair<Vector2d, Vector2d>>;

Eigen::AlignedBox2d box_of(const Area& area_m) {
  if (!area_m) return {};
  if (!(area_m->first.array() <= area_m->second.array()).all())
    throw InputError("area_m is (lowest corner, highest corner), in that order");
  return {area_m->first, area_m->second};
}

void bind_points(py::class_<Mapper>& mapper) {
  mapper.def(
      "occupancy",
      [](const Mapper& self, const PointArray& array) {
        return plain_array<std::uint8_t>(
            unlocked([&, points = points_in(array)] { return self.occupancy(points); }));
      },
      "points_m"_a);
  mapper.def(
      "clearance",
      [](const Mapper& self, const PointArray& array, bool is_signed) {
        return to_numpy(unlocked(
            [&, points = points_in(array)] { return self.clearance(points, {is_signed}); }));
      },
      "points_m"_a, py::kw_only(), "signed"_a = false);
  mapper.def(
      "collision_probability",
      [](const Mapper& self, const PointArray& array, const PointArray& radii) {
        const std::vector<double> radii_m(radii.data(), radii.data() + radii.size());
        return plain_array<float>(unlocked([&, points = points_in(array)] {
          return self.collision_probability(points, radii_m);
        }));
      },
      "centres_m"_a, "radii_m"_a);
}

void bind_grids(py::module_& module, py::class_<Mapper>& mapper) {
  py::class_<CostmapArrays>(module, "Costmap")
      .def_readonly("world_from_level", &CostmapArrays::world_from_level)
      .def_readonly("origin_m", &CostmapArrays::origin_m)
      .def_readonly("resolution_m", &CostmapArrays::resolution_m)
      .def_readonly("occupancy", &CostmapArrays::occupancy)
      .def_readonly("distance_m", &CostmapArrays::distance_m)
      .def_readonly("elevation_m", &CostmapArrays::elevation_m);
  mapper.def(
      "costmap",
      [](const Mapper& self, double low_m, double high_m, const Vector3d& up, const Area& area_m) {
        const CostmapOptions options{low_m, high_m, up, box_of(area_m)};
        return CostmapArrays(unlocked([&] { return self.costmap(options); }));
      },
      "low_m"_a = 0, "high_m"_a = 0, py::kw_only(), "up"_a = py::make_tuple(0, 0, 1),
      "area_m"_a = py::none());
  mapper.def(
      "ground_costmap",
      [](const Mapper& self, double height_m, double step_m, double slope_deg,
         const std::optional<Vector3d>& start_m, const Area& area_m, const Vector3d& up) {
        const GroundOptions options{height_m, step_m, slope_deg, start_m, box_of(area_m), up};
        return CostmapArrays(unlocked([&] { return self.ground_costmap(options); }));
      },
      "robot_height_m"_a, py::kw_only(), "max_step_m"_a = GroundOptions().max_step_m,
      "max_slope_deg"_a = GroundOptions().max_slope_deg, "start_m"_a = py::none(),
      "area_m"_a = py::none(), "up"_a = py::make_tuple(0, 0, 1));
  mapper.def("trajectory", [](const Mapper& self) {
    std::vector<std::pair<double, Eigen::Matrix4d>> poses;
    for (const StampedPose& pose : self.trajectory())
      poses.emplace_back(pose.time_s, pose.world_from_sensor.matrix());
    return poses;
  });
  mapper.def(
      "clearance_grid",
      [](const Mapper& self, const Vector3d& min_m, const Vector3d& max_m, double spacing_m,
         bool is_signed) {
        ClearanceGrid grid = unlocked([&] {
          return self.clearance_grid({min_m, max_m}, spacing_m, {is_signed});
        });
        return to_numpy(std::move(grid.samples))
            .reshape({grid.size.z(), grid.size.y(), grid.size.x()})
            .attr("transpose")();
      },
      "min_m"_a, "max_m"_a, "spacing_m"_a = 0, py::kw_only(), "signed"_a = false);
}

void bind_edits(py::class_<Mapper>& mapper) {
  mapper.def(
      "forget",
      [](Mapper& self, const Vector3d& min_m, const Vector3d& max_m) {
        self.forget({min_m, max_m});
      },
      "min_m"_a, "max_m"_a, Unlocked());
  mapper.def("forget_beyond", &Mapper::forget_beyond, "centre_m"_a, "radius_m"_a, Unlocked());
  mapper.def(
      "declare_free",
      [](Mapper& self, const Vector3d& min_m, const Vector3d& max_m,
         const std::optional<Eigen::Matrix4d>& pose, bool only_unknown) {
        self.declare_free({min_m, max_m}, pose_of(pose.value_or(Eigen::Matrix4d::Identity())),
                          only_unknown);
      },
      "min_m"_a, "max_m"_a, "world_from_box"_a = py::none(), py::kw_only(),
      "only_unknown"_a = false, Unlocked());
  mapper.def("add_fixture", &Mapper::add_fixture, "shape"_a, Unlocked());
  mapper.def("remove_fixture", &Mapper::remove_fixture, "id"_a, Unlocked());
  mapper.def("fixtures", &Mapper::fixtures);
}

}  // namespace

void bind_planning(py::module_& module, py::class_<Mapper>& mapper) {
  bind_points(mapper);
  bind_grids(module, mapper);
  bind_edits(mapper);
}

}  // namespace gpblox::python
