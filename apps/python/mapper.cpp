// The Mapper. Results are structured arrays over the vectors that it returns.
#include "apps/io/config_file.hpp"
#include "apps/python/arrays.hpp"
#include "engine/internal/all_settings.hpp"
#include "engine/internal/batch_bytes.hpp"

namespace gpblox::python {
namespace {

using namespace py::literals;

py::array to_numpy(std::vector<Answer> values) {
  return records(
      std::move(values),
      {GPBLOX_FIELD(Answer, distance_m, "f4"), GPBLOX_FIELD(Answer, variance_m2, "f4"),
       GPBLOX_FIELD(Answer, gradient, "3f4"), GPBLOX_FIELD(Answer, label_probability, "f4"),
       GPBLOX_FIELD(Answer, label, "u2")});
}

py::array to_numpy(std::vector<RayHit> values) {
  return records(std::move(values),
                 {GPBLOX_FIELD(RayHit, depth_m, "f4"), GPBLOX_FIELD(RayHit, variance_m2, "f4"),
                  GPBLOX_FIELD(RayHit, normal, "3f4"), GPBLOX_FIELD(RayHit, label, "u2")});
}

py::array to_numpy(std::vector<Vertex> values) {
  return records(std::move(values),
                 {GPBLOX_FIELD(Vertex, position_m, "3f8"), GPBLOX_FIELD(Vertex, normal, "3f4"),
                  GPBLOX_FIELD(Vertex, variance_m2, "f4"), GPBLOX_FIELD(Vertex, color, "3u1"),
                  GPBLOX_FIELD(Vertex, label, "u2")});
}

struct MeshArrays {
  explicit MeshArrays(Mesh mesh)
      : vertices(to_numpy(std::move(mesh.vertices))),
        triangles(plain_array<std::uint32_t>(std::move(mesh.triangles))),
        segments(plain_array<std::uint32_t>(std::move(mesh.segments))) {}

  explicit MeshArrays(const py::tuple& state)
      : vertices(state[0]), triangles(state[1]), segments(state[2]) {}

  py::array vertices, triangles, segments;
};

Config config_of(Config config, const py::kwargs& settings) {
  for (const auto& [key, value] : settings) {
    const std::string name = py::str(key);
    if (name == "spill_folder") {
      config.execution.spill_folder = py::str(value);
    } else {
      config.set(name, py::str(value));
    }
  }
  return config;
}

/// As config_of() takes them, with numbers as numbers.
py::dict settings_of(const Config& config) {
  py::dict settings;
  const py::object number = py::module_::import("json").attr("loads");
  for (const auto& [name, value] : all_settings(config)) {
    const bool is_number = value.find_first_not_of("0123456789.e+-") == std::string::npos;
    settings[name.c_str()] = is_number ? number(value) : py::str(value);
  }
  if (!config.execution.spill_folder.empty())
    settings["spill_folder"] = config.execution.spill_folder;
  return settings;
}

void warn_if_any(const std::string& warning) {
  if (!warning.empty() && PyErr_WarnEx(PyExc_RuntimeWarning, warning.c_str(), 1) != 0)
    throw py::error_already_set();
}

Mapper warned(Mapper mapper) {
  warn_if_any(mapper.backend_warning());
  return mapper;
}

/// Warns if this batch is the first to have trouble with its clock.
void add_and_warn(Mapper& mapper, const Batch& batch) {
  const bool was_well = mapper.clock_warning().empty();
  unlocked([&] { mapper.add(batch); });
  if (was_well) warn_if_any(mapper.clock_warning());
}

template <class Frame>
void bind_sampling(py::class_<Mapper>& mapper) {
  mapper.def(
      "sample",
      [](const Mapper& self, const Held<Frame>& held, const Eigen::Matrix4d& pose) {
        return self.sample(held.frame, pose_of(pose));
      },
      "frame"_a, "world_from_sensor"_a, Unlocked());
  mapper.def(
      "integrate",
      [](Mapper& self, const Held<Frame>& held, const Eigen::Matrix4d& pose) {
        Batch batch = unlocked([&] { return self.sample(held.frame, pose_of(pose)); });
        add_and_warn(self, batch);
        return batch;
      },
      "frame"_a, "world_from_sensor"_a);
}

void bind_queries(py::class_<Mapper>& mapper) {
  mapper.def(
      "query",
      [](const Mapper& self, const PointArray& array, bool variance, bool label) {
        return to_numpy(unlocked([&, points = points_in(array)] {
          return self.query(points, {variance, label});
        }));
      },
      "points_m"_a, py::kw_only(), "variance"_a = true, "label"_a = true);
  mapper.def(
      "distance_to_class",
      [](const Mapper& self, Label label, const PointArray& array) {
        return to_numpy(unlocked(
            [&, points = points_in(array)] { return self.distance_to_class(label, points); }));
      },
      "label"_a, "points_m"_a);
  mapper.def(
      "class_probabilities",
      [](const Mapper& self, const PointArray& array) {
        py::list all;
        for (const auto& classes : unlocked(
                 [&, points = points_in(array)] { return self.class_probabilities(points); })) {
          py::dict one;
          for (const ClassProbability& entry : classes)
            one[py::int_(entry.label)] = entry.probability;
          all.append(one);
        }
        return all;
      },
      "points_m"_a);
}

void bind_surfaces(py::class_<Mapper>& mapper) {
  const py::arg_v subdivisions = "subdivisions"_a = MeshOptions().subdivisions;
  const py::arg_v deviation = "max_deviation_voxels"_a = MeshOptions().max_deviation_voxels;
  mapper.def(
      "mesh",
      [](const Mapper& self, int cells, double limit) {
        return MeshArrays(unlocked([&] { return self.mesh({cells, limit}); }));
      },
      py::kw_only(), subdivisions, deviation);
  mapper.def(
      "save_ply",
      [](const Mapper& self, const std::filesystem::path& path, int cells, double limit) {
        save_ply(self.mesh({cells, limit}), path);
      },
      "path"_a, py::kw_only(), subdivisions, deviation, Unlocked());
  mapper.def(
      "mesh_changes",
      [](const Mapper& self, std::uint64_t since, int cells, double limit, double tolerance) {
        MeshChanges changes = unlocked([&] {
          return self.mesh_changes(since, {cells, limit, tolerance});
        });
        py::dict chunks;
        for (MeshChunk& chunk : changes.chunks) {
          chunks[py::make_tuple(chunk.key.x(), chunk.key.y(), chunk.key.z())] =
              MeshArrays(std::move(chunk.mesh));
        }
        return py::make_tuple(changes.revision, chunks);
      },
      "since"_a, py::kw_only(), subdivisions, deviation, "tolerance_voxels"_a = 0);
  mapper.def(
      "ray_cast",
      [](const Mapper& self, std::array<double, 4> k, int width, int height,
         const Eigen::Matrix4d& pose, double range_m) {
        const RayCastOptions options{{k[0], k[1], k[2], k[3]}, width, height, range_m};
        return to_numpy(unlocked([&] { return self.ray_cast(options, pose_of(pose)); }))
            .reshape({height, width});
      },
      "camera"_a, "width"_a, "height"_a, "world_from_camera"_a, py::kw_only(),
      "max_range_m"_a = RayCastOptions().max_range_m);
}

}  // namespace

void bind_mapper(py::module_& module) {
  py::class_<Batch>(module, "Batch")
      .def_property_readonly("points", &Batch::points)
      .def("scaled", &Batch::scaled, "factor"_a, Unlocked())
      .def("inverse", &Batch::inverse, Unlocked())
      .def_property_readonly("returns",
                             [](const Batch& self) {
                               const ReturnCounts counts = self.returns();
                               return py::dict("used"_a = counts.used,
                                               "no_return"_a = counts.no_return,
                                               "out_of_range"_a = counts.out_of_range);
                             })
      .def(py::pickle(
          [](const Batch& self) { return py::bytes(BatchBytes::encode(self)); },
          [](const py::bytes& state) { return BatchBytes::decode(std::string_view(state)); }));
  py::class_<MeshArrays>(module, "Mesh")
      .def_readonly("vertices", &MeshArrays::vertices)
      .def_readonly("triangles", &MeshArrays::triangles)
      .def_readonly("segments", &MeshArrays::segments)
      .def(py::pickle(
          [](const MeshArrays& self) -> py::tuple {
            return py::make_tuple(self.vertices, self.triangles, self.segments);
          },
          [](const py::tuple& state) { return MeshArrays(state); }));

  py::class_<Mapper> mapper(module, "Mapper");
  mapper.def(
      py::init([](const std::optional<std::string>& preset,
                  const std::optional<std::filesystem::path>& file, const py::kwargs& settings) {
        if (preset && *preset != "paper") throw InputError("the only preset is 'paper'");
        Config config = preset ? Config::paper() : Config();
        if (file) apps::apply_config_file(*file, config);
        return warned(Mapper(config_of(config, settings)));
      }),
      py::kw_only(), "preset"_a = py::none(), "config"_a = py::none());
  mapper.def_property_readonly("config",
                               [](const Mapper& self) { return settings_of(self.config()); });
  mapper.def_static(
      "load",
      [](const std::filesystem::path& path, const py::kwargs& settings) {
        const Config config = config_of({}, settings);
        if (config.saved_settings() != Config().saved_settings())
          throw InputError("a map keeps its settings; only those of execution can be given");
        return warned(unlocked([&] { return Mapper::load(path, config.execution); }));
      },
      "path"_a);
  mapper.def("save", &Mapper::save, "path"_a, Unlocked())
      .def("add", add_and_warn, "batch"_a)
      .def("remove", &Mapper::remove, "batch"_a, Unlocked())
      .def("merge", &Mapper::merge, "other"_a, Unlocked())
      .def(
          "transformed",
          [](const Mapper& self, const Eigen::Matrix4d& pose) {
            return self.transformed(pose_of(pose));
          },
          "pose"_a, Unlocked())
      .def("digest", &Mapper::digest, Unlocked())
      .def("obstacle_digest", &Mapper::obstacle_digest, Unlocked())
      .def_property_readonly("clock_warning", &Mapper::clock_warning)
      .def_property_readonly("backend", py::cpp_function(&Mapper::backend, Unlocked()));
  mapper.def(
      "update",
      [](Mapper& self, std::optional<double> budget_s) -> std::size_t {
        if (budget_s) return self.update(std::chrono::duration<double>(*budget_s));
        self.update();
        return 0;
      },
      "budget_s"_a = py::none(), Unlocked());
  mapper.def("info", [](const Mapper& self) {
    const MapInfo info = unlocked([&] { return self.info(); });
    const auto settings = self.config().saved_settings();
    return py::dict("points"_a = info.points, "leaves"_a = info.leaves, "classes"_a = info.classes,
                    "min_m"_a = info.bounds_m.min().eval(), "max_m"_a = info.bounds_m.max().eval(),
                    "settings"_a = std::map(settings.begin(), settings.end()), "up"_a = info.up,
                    "sensor_height_m"_a = info.sensor_height_m);
  });
  bind_sampling<DepthFrame>(mapper);
  bind_sampling<PointCloud>(mapper);
  bind_queries(mapper);
  bind_planning(module, mapper);
  bind_surfaces(mapper);
}

}  // namespace gpblox::python
